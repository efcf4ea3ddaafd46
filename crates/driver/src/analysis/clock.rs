//! The time between the frames of another engine's trajectory, which displacements need to be even.

use shadowmd_formats::Structure;

use crate::base::{Observer, Units, rounded};

/// Times are stored in single precision, so they may be off by this share of their size.
const ROUNDING: f64 = 3e-7;

#[derive(Default)]
pub(crate) struct Clock {
    frames: u64,
    /// The step and the time of the first frame and of the latest; not a number where the file has none.
    ends: [[f64; 2]; 2],
    /// The first frame that does not keep the spacing of those before it, counted from 1.
    uneven: Option<u64>,
}

impl Clock {
    /// `index` is the frame's in its file.
    pub(crate) fn add(&mut self, frame: &Structure, index: u64) {
        let now = [frame.step.map(|step| step as f64), frame.time].map(|value| value.unwrap_or(f64::NAN));
        let [first, latest] = self.ends;
        // XTC's steps wrap around, so its times have the last word.
        let (by, allowed) =
            if now[1].is_nan() { (0, 0.0) } else { (1, 2.0 * ROUNDING * now[1].abs().max(first[1].abs())) };
        let surprise = now[by] - latest[by] - (latest[by] - first[by]) / (self.frames as f64 - 1.0);
        if self.frames >= 2 && surprise.abs() > allowed {
            self.uneven.get_or_insert(index + 1);
        }
        self.ends = [if self.frames == 0 { now } else { first }, now];
        self.frames += 1;
    }

    /// The one that is `given`, or else the file's. The error says why there is none.
    pub(crate) fn frame_time(
        &self,
        given: Option<f64>,
        units: Units,
        observer: &dyn Observer,
    ) -> Result<f64, String> {
        let own = Some((self.ends[1][1] - self.ends[0][1]) / (self.frames as f64 - 1.0))
            .filter(|&time| time > 0.0 && units == Units::Real);
        match (self.uneven, given, own) {
            (Some(frame), ..) => {
                Err(format!("the frames are not evenly spaced in time, from frame {frame} on"))
            }
            (_, Some(time), _) => Ok(time),
            (.., Some(time)) => {
                observer.note(&format!(
                    "the file says that its frames are {} fs apart; `--frame-time` overrides that",
                    rounded(time, 6)
                ));
                Ok(time)
            }
            _ => Err(format!(
                "the file does not give the time between its frames in a known unit; give `--frame-time` in {}",
                units.label("time")
            )),
        }
    }
}
