//! The sections that give parameters to types of pairs, bonds, angles and torsions.

use super::Types;
use super::styles::{Coulomb, Dispersion, parts_of_pair_style};
use crate::doubt::Topic;
use crate::error::Result;
use crate::structure::{Parameters, Structure, Unsupported};
use crate::terms::{Bend, Stretch, Twist};
use crate::text::{Lines, number, shortened};

/// The terms of a type of dihedral or improper, and the share of a 1-4 pair that it brings.
pub(super) type Torsion = (Vec<Twist>, f64);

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

    fn foreign<T>(&self, term: &str) -> Parameters<T> {
        let what = format!("{term} style `{}`", self.style.map_or("unnamed".into(), shortened));
        let condition = if self.style.is_some() {
            ""
        } else {
            " unless the section's title names the style, as in `Dihedral Coeffs # opls`"
        };
        Parameters::Foreign(Unsupported { what, line: self.lines.number(), condition })
    }

    /// The row's type, and its values if all are numbers.
    fn numbers(&self, types: &Types) -> Result<(u32, Vec<f64>)> {
        let values: Option<Vec<f64>> = self.words[1..].iter().map(|word| number(word)).collect();
        if values.is_none() && self.style.is_none_or(|style| style == "harmonic") && self.words.len() == 3 {
            self.two_values(&self.words[1..])?;
        }
        Ok((types.read(self.lines, self.words[0])?, values.unwrap_or_default()))
    }

    /// The type and the parameters of a bond. LAMMPS has K(x − x₀)², without the half.
    pub(super) fn bond(&self, types: &Types) -> Result<(u32, Parameters<Stretch>)> {
        let (kind, values) = self.numbers(types)?;
        let stretch = match (self.style, &values[..]) {
            (None | Some("harmonic"), &[k, length]) => Stretch::Harmonic { k: 2.0 * k, length },
            (Some("morse"), &[depth, alpha, length]) => Stretch::Morse { depth, alpha, length },
            (Some("gromos"), &[k, length]) => Stretch::Gromos { k: 4.0 * k, length },
            (Some("fene"), &[k, length, epsilon, sigma]) => Stretch::Fene { k, length, sigma, epsilon },
            _ => return Ok((kind, self.foreign("bond"))),
        };
        self.two_values(&self.words[1..]).map(|_| (kind, Parameters::Values(stretch)))
    }

    /// The same for an angle.
    pub(super) fn angle(&self, types: &Types) -> Result<(u32, Parameters<Bend>)> {
        let (kind, values) = self.numbers(types)?;
        let bend = match (self.style, &values[..]) {
            (None | Some("harmonic"), [_, _]) => {
                self.two_values(&self.words[1..]).map(|[k, degrees]| Bend::harmonic(2.0 * k, degrees))?
            }
            (None | Some("charmm"), &[k, degrees, spring, length])
                if self.style.is_some() || degrees > 10.0 =>
            {
                Bend::Harmonic { k: 2.0 * k, degrees, spring: [2.0 * spring, length] }
            }
            (Some("cosine"), &[k]) => Bend::Cosine([k, k, 0.0]),
            (Some("cosine/squared"), &[k, degrees]) => Bend::in_cosine(2.0 * k, degrees),
            _ => return Ok((kind, self.foreign("angle"))),
        };
        Ok((kind, Parameters::Values(bend)))
    }

    /// The same for a dihedral, with the share of a 1-4 pair that it brings.
    pub(super) fn dihedral(&self, types: &Types) -> Result<(u32, Parameters<Torsion>)> {
        let (kind, values) = self.numbers(types)?;
        // LAMMPS takes the multiplicity and the phase of `charmm` only if they are written as whole numbers.
        let is_whole = |column: usize| self.words.get(column).is_some_and(|word| word.parse::<u32>().is_ok());
        let style = self.style.unwrap_or(match values[..] {
            [_, 1.0 | -1.0, _] if is_whole(3) => "harmonic",
            [_, n, _, 0.0..=1.0] if is_whole(2) && is_whole(3) && n > 0.0 => "charmm",
            _ => "",
        });
        let periodic = |k: f64, n: f64, degrees: f64| {
            Twist::periodic(k, n, degrees.to_radians()).map_err(|message| self.lines.error(message))
        };
        let (twists, share) = match (style, &values[..]) {
            ("harmonic", &[k, sign @ (1.0 | -1.0), n]) => (vec![periodic(k, n, 90.0 - 90.0 * sign)?], 0.0),
            ("charmm" | "charmmfsw", &[k, n, degrees, share]) => (vec![periodic(k, n, degrees)?], share),
            ("opls", [_, _, _, _]) => (Twist::fourier(&values), 0.0),
            ("multi/harmonic", [_, _, _, _, _]) => (Twist::powers(&values, 1.0), 0.0),
            ("nharmonic", [n @ ..=20.0, rest @ ..]) if *n == rest.len() as f64 => {
                (Twist::powers(rest, 1.0), 0.0)
            }
            ("fourier", [count, rest @ ..]) if 3.0 * count == rest.len() as f64 => (
                rest.as_chunks()
                    .0
                    .iter()
                    .map(|&[k, n, degrees]| periodic(k, n, degrees))
                    .collect::<Result<_>>()?,
                0.0,
            ),
            _ => return Ok((kind, self.foreign("dihedral"))),
        };
        Ok((kind, Parameters::Values((twists, share))))
    }

    /// The same for an improper.
    pub(super) fn improper(&self, types: &Types) -> Result<(u32, Parameters<Torsion>)> {
        let (kind, values) = self.numbers(types)?;
        let twist = match (self.style, &values[..]) {
            (None | Some("harmonic"), &[k, degrees]) => {
                Twist::Harmonic { k: 2.0 * k, radians: degrees.to_radians(), is_unsigned: true }
            }
            (None | Some("cvff"), &[k, sign @ (1.0 | -1.0), n]) => {
                Twist::periodic(k, n, (90.0 - 90.0 * sign).to_radians())
                    .map_err(|message| self.lines.error(message))?
            }
            _ => return Ok((kind, self.foreign("improper"))),
        };
        Ok((kind, Parameters::Values((vec![twist], 0.0))))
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
        let key = [first.min(last), first.max(last)];
        match lines.reals(if is_ours { &values[2..] } else { &[] }, "a coefficient")?[..] {
            [epsilon, sigma] if dispersion == Dispersion::Charmm => {
                _ = pairs.one_four.insert(key, [sigma, epsilon])
            }
            [cutoff, ref rest @ ..] if dispersion != Dispersion::Charmm => {
                pairs.cutoffs.insert(key, (cutoff, line));
                // A lone cutoff is that of cut charges too.
                let of_charges = rest.first().copied().or(pairs.cuts_coulomb.then_some(cutoff));
                pairs.coulomb_cutoffs.extend(of_charges.map(|cutoff| (cutoff, line)));
            }
            _ => {}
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
            Coulomb::Other if style.contains("tip4p") => structure.doubt(
                Topic::FourSites,
                line,
                format!("pair style `{style}` moves the charge of water's oxygen by a distance that the file does not record"),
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
