//! The sections that give parameters to types of pairs, bonds and angles.

use super::Types;
use super::styles::{Coulomb, Dispersion, parts_of_pair_style};
use crate::doubt::Topic;
use crate::error::Result;
use crate::structure::{Parameters, Structure, Unsupported};
use crate::text::{Lines, number, shortened};

/// One row, in a section whose title names this `style`.
pub(super) struct Row<'a> {
    pub(super) lines: &'a Lines<'a>,
    pub(super) words: &'a [&'a str],
    pub(super) style: Option<&'a str>,
}

impl Row<'_> {
    fn two_values(&self, words: &[&str]) -> Result<[f64; 2]> {
        let values =
            [self.lines.real(words[0], "a coefficient")?, self.lines.real(words[1], "a coefficient")?];
        match values.iter().all(|value| (0.0..=1e12).contains(value)) {
            true => Ok(values),
            false => Err(self.lines.error("a coefficient must be from 0 to 1e12")),
        }
    }

    fn foreign(&self, term: &str) -> Parameters {
        let what = format!("{term} style `{}`", self.style.map_or("unnamed".into(), shortened));
        Parameters::Foreign(Unsupported { what, line: self.lines.number() })
    }

    /// The type and the parameters of a bond or an angle.
    pub(super) fn harmonic(&self, types: &Types) -> Result<(u32, Parameters)> {
        let (kind, values) = (types.read(self.lines, self.words[0])?, &self.words[1..]);
        if values.len() != 2 || self.style.is_some_and(|style| style != "harmonic") {
            return Ok((kind, self.foreign(types.what)));
        }
        // LAMMPS has K(x − x₀)², without the half.
        self.two_values(values).map(|[k, at_rest]| (kind, Parameters::Values([2.0 * k, at_rest])))
    }

    /// Adds a pair's parameters, which follow so many `keys`: one type or two.
    pub(super) fn add_pair(&self, keys: usize, types: &Types, structure: &mut Structure) -> Result<()> {
        let Self { lines, words, style } = *self;
        let (kinds, values) =
            words.split_at_checked(keys).ok_or_else(|| lines.error("this row needs two atom types"))?;
        let [first, last] = [types.read(lines, kinds[0])?, types.read(lines, kinds[keys - 1])?];
        let (dispersion, coulomb) = match style.map(parts_of_pair_style) {
            None | Some((Dispersion::Plain, Coulomb::Unknown)) if has_charmms_columns(values) => {
                (Dispersion::Charmm, Coulomb::Unknown)
            }
            parts => parts.unwrap_or((Dispersion::Plain, Coulomb::Unknown)),
        };
        let is_ours =
            dispersion != Dispersion::Other && coulomb != Coulomb::Other && matches!(values.len(), 2..=4);
        let parameters = if is_ours {
            self.two_values(values).map(|[epsilon, sigma]| Parameters::Values([sigma, epsilon]))?
        } else {
            self.foreign("pair")
        };
        structure.pair_parameters.insert([first.min(last), first.max(last)], parameters);

        let (pairs, line) = (&mut structure.pair_style, lines.number());
        pairs.cuts_coulomb = coulomb == Coulomb::Cut;
        pairs.mixes_arithmetically |= dispersion == Dispersion::Charmm;
        if is_ours && dispersion != Dispersion::Charmm {
            for (word, cutoffs) in values[2..].iter().zip([&mut pairs.cutoffs, &mut pairs.coulomb_cutoffs]) {
                cutoffs.push((lines.real(word, "a cutoff")?, line));
            }
        }
        let style = style.map_or("lj/charmm".into(), shortened);
        match dispersion {
            Dispersion::Charmm => structure.doubt(
                Topic::Smoothing,
                line,
                "CHARMM's pair styles switch off between two radii that the file does not record, with a function that is not quite shadowmd's",
            ),
            Dispersion::Long => structure.doubt(
                Topic::Tail,
                line,
                format!("pair style `{style}` may sum the attraction beyond the cutoff, which shadowmd does not"),
            ),
            Dispersion::Plain | Dispersion::Other => {}
        }
        match coulomb {
            Coulomb::Absent => structure.doubt(
                Topic::Coulomb,
                line,
                format!("pair style `{style}` has no Coulomb term, but the atoms have charges, which interact here"),
            ),
            Coulomb::Other => {
                structure.doubt(Topic::Coulomb, line, format!("shadowmd does not have the Coulomb term of pair style `{style}`"));
            }
            Coulomb::Unknown | Coulomb::Cut | Coulomb::Long => {}
        }
        Ok(())
    }
}

/// Whether four values are ε and σ, and the same for 1-4 pairs. Otherwise the last two are cutoffs, which exceed σ.
fn has_charmms_columns(words: &[&str]) -> bool {
    let values: Option<Vec<f64>> = words.iter().map(|word| number(word)).collect();
    matches!(values.as_deref(), Some(&[epsilon, sigma, third, fourth]) if third <= sigma || [third, fourth] == [epsilon, sigma])
}
