//! A System's constraints and virtual sites.

use std::collections::HashMap;

use super::super::builder::{refusal, term_atoms};
use super::element::Element;
use crate::error::Result;
use crate::structure::Structure;
use crate::terms::{NANOMETRE, Site};

/// Weights that miss their sum by less than this were rounded.
const ROUNDING: f64 = 1e-6;
/// A side of a triangle stands for an angle if that angle's cosine is below this, which is at 80°.
const WIDER_THAN_A_RING: f64 = 0.17;

pub(super) fn add(system: Element<'_>, structure: &mut Structure) -> Result<()> {
    let count = structure.species.len();
    for constraint in system.list("Constraints") {
        structure
            .add_constraint(constraint.atoms(["p1", "p2"], count)?, constraint.real("d")? * NANOMETRE, true)
            .map_err(|message| constraint.error(message))?;
    }
    tell_angles_from_bonds(structure);
    let particles: Vec<Element<'_>> = system.list("Particles").collect();
    for (index, site) in
        (0..).zip(&particles).filter_map(|(index, own)| Some((index, own.children().next()?)))
    {
        structure.terms.sites.push(read_site(index, site, count)?);
    }
    structure.check_sites(&|particle| particles[particle].place())
}

fn tell_angles_from_bonds(structure: &mut Structure) {
    let mut arms: HashMap<u32, HashMap<u32, f64>> = HashMap::new();
    for &([a, b], constraint) in &structure.terms.constraints {
        arms.entry(a).or_default().insert(b, constraint.length);
        arms.entry(b).or_default().insert(a, constraint.length);
    }
    for (ends, constraint) in &mut structure.terms.constraints {
        let mut sides = ends.map(|end| &arms[&end]);
        sides.sort_by_key(|arms| arms.len());
        let mut vertices = sides[0].iter().filter_map(|(vertex, b)| Some((b, sides[1].get(vertex)?)));
        constraint.is_bond = !vertices
            .any(|(b, c)| b * b + c * c - constraint.length.powi(2) < 2.0 * b * c * WIDER_THAN_A_RING);
    }
}

fn read_site(index: i64, site: Element<'_>, count: usize) -> Result<([u32; 4], Site)> {
    let kind = site.node.tag_name().name();
    let foreign = || refusal(&site.place(), format!("this {kind}"));
    let [first, second, third] = ["p1", "p2", "p3"].map(|name| site.text(name).parse().unwrap_or(-1));
    let (parents, atoms) = match ["p3", "p4"].map(|name| site.text(name).is_empty()) {
        [true, _] => (2, term_atoms([index, first, second], 0, count).map(|[site, a, b]| [site, a, b, b])),
        [false, true] => (3, term_atoms([index, first, second, third], 0, count)),
        [false, false] => return Err(foreign()),
    };
    // Those of the second and third parent. With any other sum, the site would not move with its parents.
    let weights = |prefix: &str, sum: f64| {
        let weight = |k: usize| if k > parents { Ok(0.0) } else { site.real(&format!("{prefix}{k}")) };
        match [weight(1)?, weight(2)?, weight(3)?] {
            [a, b, c] if (a + b + c - sum).abs() < ROUNDING => Ok([b, c]),
            _ => Err(site.error(format!("the weights `{prefix}1` and onwards must add up to {sum}"))),
        }
    };
    let construction = match kind {
        "TwoParticleAverageSite" | "ThreeParticleAverageSite" => {
            Site::Weighted { weights: weights("w", 1.0)?, cross: 0.0 }
        }
        "OutOfPlaneSite" => Site::Weighted {
            weights: [site.real("w12")?, site.real("w13")?],
            cross: site.real("wc")? / NANOMETRE,
        },
        // Only one on its x axis from its first parent, as CHARMM's four-site water and halogens have.
        "LocalCoordinatesSite" => {
            match (weights("wo", 1.0)?, weights("wx", 0.0)?, site.real("pos2")?, site.real("pos3")?) {
                ([0.0, 0.0], [b, c], 0.0, 0.0) if b + c != 0.0 => Site::AtDistance {
                    share: c / (b + c),
                    distance: site.real("pos1")? * NANOMETRE * (b + c).signum(),
                },
                _ => return Err(foreign()),
            }
        }
        _ => return Err(foreign()),
    };
    Ok((atoms.map_err(|message| site.error(message))?, construction))
}
