//! One plot, drawn as SVG.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::zoom::{Detail, thinned};
use crate::base::{Error, Result, Units, rounded};
use crate::output::wording::time_unit;

const SIZE: (u32, u32) = (520, 310);
/// A long line keeps the lowest and highest point of each of this many stretches.
const STRETCHES: usize = 450;
/// A path that doubles back cannot be thinned that way, and keeps this many of its points.
const PATH_POINTS: usize = 3000;
/// Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
const PALETTE: [(u8, u8, u8); 9] = [
    (0, 114, 178),
    (213, 94, 0),
    (0, 158, 115),
    (204, 121, 167),
    (230, 159, 0),
    (86, 180, 233),
    (60, 60, 60),
    (120, 80, 190),
    (140, 110, 40),
];
/// The colour of the palette for what belongs to no series.
pub(super) const GREY: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// A function of x.
    Line,
    /// The same, faint, to be seen through.
    Backdrop,
    /// Joined in order, wherever it goes.
    Path,
    /// Joined, with a dot on each point.
    Dots,
    /// A cross on each point.
    Crosses,
    /// A stroke between each two points.
    Bars,
    /// A filled outline.
    Band,
    /// A vertical line at each point's x: long dashes, or short ones.
    Limit,
    Resonance,
}

pub(super) struct Series {
    /// Left out of the legend if empty.
    pub(super) name: String,
    pub(super) colour: usize,
    pub(super) style: Style,
    pub(super) points: Vec<(f64, f64)>,
    /// What the script that zooms gets, if that is more.
    pub(super) detail: Option<Detail>,
}

impl Series {
    pub(super) fn rgb(&self) -> (u8, u8, u8) {
        PALETTE[self.colour % PALETTE.len()]
    }
}

#[derive(Default)]
pub(super) struct Figure {
    pub(super) title: String,
    pub(super) caption: String,
    pub(super) labels: [String; 2],
    /// Both axes are logarithmic.
    pub(super) logarithmic: bool,
    /// The first axis is a time, whose unit is yet to be chosen.
    pub(super) is_over_time: bool,
    pub(super) series: Vec<Series>,
}

impl Figure {
    pub(super) fn new(title: &str, x: String, y: String) -> Self {
        Self { title: title.to_owned(), labels: [x, y], ..Self::default() }
    }

    pub(super) fn over_time(title: &str, x: &str, y: String) -> Self {
        Self { is_over_time: true, ..Self::new(title, x.into(), y) }
    }

    /// Once all series are there.
    pub(super) fn choose_time_unit(&mut self, units: Units) {
        if std::mem::take(&mut self.is_over_time) {
            let (size, unit) = time_unit(units, 0.5 * self.range(0).end);
            self.labels[0] += &format!(" ({unit})");
            for series in &mut self.series {
                let ends = series.detail.iter_mut().flat_map(|detail| &mut detail.x);
                series.points.iter_mut().map(|point| &mut point.0).chain(ends).for_each(|time| *time /= size);
            }
        }
    }

    pub(super) fn add(
        &mut self,
        name: impl Into<String>,
        colour: usize,
        style: Style,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let placed =
            points.into_iter().map(|(x, y)| if self.logarithmic { (x.log10(), y.log10()) } else { (x, y) });
        // The bound keeps differences of coordinates finite.
        let points: Vec<(f64, f64)> = placed.filter(|(x, y)| x.abs() < 1e300 && y.abs() < 1e300).collect();
        let is_thinned = matches!(style, Style::Line | Style::Backdrop) && points.len() > 2 * STRETCHES;
        let detail = is_thinned.then(|| Detail::of(&points)).flatten();
        let points = match style {
            Style::Line | Style::Backdrop => thinned(points, STRETCHES),
            Style::Path => {
                points.iter().copied().step_by(points.len().div_ceil(PATH_POINTS).max(1)).collect()
            }
            _ => points,
        };
        if !points.is_empty() {
            self.series.push(Series { name: name.into(), colour, style, points, detail });
        }
    }

    pub(super) fn range(&self, axis: usize) -> Range<f64> {
        let counted = self.series.iter().filter(|series| {
            axis == 0 || !matches!(series.style, Style::Limit | Style::Resonance | Style::Crosses)
        });
        let values = counted.flat_map(|series| &series.points).map(|&(x, y)| [x, y][axis]);
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        if low > high {
            return 0.0..1.0;
        }
        let margin = (0.03 * (high - low)).max(1e-12 * high.abs()).max(if low == high {
            1e-3 * high.abs().max(1e-9)
        } else {
            1e-300
        });
        let starts_at_zero = axis == 0 && low == 0.0 && !self.logarithmic;
        (if starts_at_zero { low } else { low - margin })..high + margin
    }

    /// With the left, right, top and bottom of the area within its axes.
    pub(super) fn svg(&self) -> Result<(String, [i32; 4])> {
        let mut svg = String::new();
        let drawn = self.draw(&SVGBackend::with_string(&mut svg, SIZE).into_drawing_area());
        Ok((svg, drawn.map_err(|error| Error::Other(format!("cannot draw `{}`: {error}", self.title)))?))
    }

    fn draw(
        &self,
        area: &DrawingArea<SVGBackend<'_>, Shift>,
    ) -> Result<[i32; 4], DrawingAreaErrorKind<std::io::Error>> {
        let (x, y) = (self.range(0), self.range(1));
        let tick = |range: &Range<f64>| {
            let digits = (range.end.abs().max(range.start.abs()) / (range.end - range.start)).log10().max(0.0)
                as usize
                + 3;
            let noise = 1e-9 * (range.end - range.start);
            move |&value: &f64| match self.logarithmic {
                true => rounded(10f64.powf(value), 2),
                false => rounded(if value.abs() < noise { 0.0 } else { value }, digits)
                    .replace(".00e", "e")
                    .replace("0e", "e"),
            }
        };
        let (x_tick, y_tick) = (tick(&x), tick(&y));
        let widest = [0.0, 0.37, 1.0]
            .map(|share| y_tick(&(y.start + share * (y.end - y.start))).len())
            .into_iter()
            .max();
        let mut chart = ChartBuilder::on(area)
            .margin(8)
            .margin_right(22)
            .x_label_area_size(44)
            .y_label_area_size(36 + 7 * widest.unwrap_or(0) as u32)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .x_labels(7)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(RGBColor(232, 232, 232))
            .axis_style(RGBColor(130, 130, 130))
            .label_style(("sans-serif", 16))
            .axis_desc_style(("sans-serif", 17))
            .x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick)
            .x_desc(&self.labels[0])
            .y_desc(&self.labels[1])
            .draw()?;

        for series in &self.series {
            let ((red, green, blue), points) = (series.rgb(), series.points.iter().copied());
            let colour = RGBColor(red, green, blue);
            match series.style {
                Style::Line => chart.draw_series(LineSeries::new(
                    points,
                    colour.stroke_width(if series.points.len() > 300 { 1 } else { 2 }),
                ))?,
                Style::Path => chart.draw_series(LineSeries::new(points, colour))?,
                Style::Backdrop => chart.draw_series(LineSeries::new(points, colour.mix(0.45)))?,
                Style::Dots => chart.draw_series(LineSeries::new(points, colour.filled()).point_size(3))?,
                Style::Band => chart.draw_series([Polygon::new(series.points.clone(), colour.mix(0.15))])?,
                Style::Bars => chart.draw_series(
                    series.points.chunks(2).map(|ends| PathElement::new(ends, colour.mix(0.6))),
                )?,
                Style::Crosses => {
                    let height =
                        y.end - (0.03 + 0.035 * (series.colour % PALETTE.len()) as f64) * (y.end - y.start);
                    chart.draw_series(
                        points.map(|(x, _)| Cross::new((x, height), 3, colour.stroke_width(2))),
                    )?
                }
                Style::Limit | Style::Resonance => {
                    let dash = if series.style == Style::Limit { 9 } else { 2 };
                    chart.draw_series(points.flat_map(|(x, _)| {
                        DashedLineSeries::new([(x, y.start), (x, y.end)], dash, 5, colour.into())
                    }))?
                }
            };
        }
        let (across, down) = chart.plotting_area().get_pixel_range();
        area.present().map(|()| [across.start, across.end, down.start, down.end])
    }
}
