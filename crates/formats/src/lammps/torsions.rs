//! Gives a data file's dihedrals and impropers their terms.

use std::collections::HashMap;

use super::coefficients::Torsion;
use crate::structure::{Link, Parameters, Structure, Unsupported};
use crate::terms::{Charges, SpecialPair};

/// The rows of the section `what`, which begins at `line`, and their types' coefficients.
#[derive(Default)]
pub(super) struct Torsions {
    pub(super) links: Vec<Link<4>>,
    pub(super) coefficients: HashMap<u32, Parameters<Torsion>>,
    pub(super) line: u64,
}

impl Torsions {
    /// The structure must have its atoms.
    pub(super) fn add_to(self, what: &str, structure: &mut Structure) {
        for Link { atoms, kind } in self.links {
            let (twists, share) = match self.coefficients.get(&kind) {
                Some(Parameters::Values(torsion)) => torsion,
                Some(Parameters::Foreign(form)) => return structure.unsupported.push(form.clone()),
                None => return structure.unsupported.push(without_coefficients(what, self.line)),
            };
            structure.terms.twists.extend(twists.iter().map(|&twist| (atoms, twist)));
            if *share != 0.0 {
                let ends = [atoms[0], atoms[3]];
                let Some([sigma, epsilon]) =
                    one_four(structure, ends.map(|atom| structure.species[atom as usize]))
                else {
                    let (what, condition) = ("dihedrals that bring 1-4 pairs".into(), " without Pair Coeffs");
                    return structure.unsupported.push(Unsupported { what, line: self.line, condition });
                };
                structure.terms.pairs.push((
                    ends,
                    SpecialPair { lennard_jones: [sigma, share * epsilon], charges: Charges::Share(*share) },
                ));
                structure.pair_style.excludes_one_four = true;
            }
        }
    }
}

pub(super) fn without_coefficients(what: &str, line: u64) -> Unsupported {
    Unsupported { what: what.into(), line, condition: " without their types' Coeffs in the file" }
}

/// σ and ε, mixed by CHARMM's rule unless the pair has its own.
fn one_four(structure: &Structure, [a, b]: [u32; 2]) -> Option<[f64; 2]> {
    let of = |key: [u32; 2]| match structure.pair_parameters.get(&key)? {
        Parameters::Values(values) => Some(*structure.pair_style.one_four.get(&key).unwrap_or(values)),
        Parameters::Foreign(_) => None,
    };
    of([a.min(b), a.max(b)])
        .or_else(|| of([a; 2]).zip(of([b; 2])).map(|(a, b)| [0.5 * (a[0] + b[0]), (a[1] * b[1]).sqrt()]))
}
