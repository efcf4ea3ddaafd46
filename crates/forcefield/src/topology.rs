//! What each atom is and what it is bonded to.

use serde::{Deserialize, Serialize};

use crate::Error;

/// The bond ½k(r − length)².
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bond {
    /// The two atoms, counted from 0.
    pub atoms: [u32; 2],
    /// The stiffness.
    pub k: f64,
    /// The length at rest.
    pub length: f64,
}

/// The angle ½k(θ − radians)².
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Angle {
    /// The three atoms, counted from 0, with the vertex in the middle.
    pub atoms: [u32; 3],
    /// The stiffness, per square radian.
    pub k: f64,
    /// The angle at rest.
    pub radians: f64,
}

/// The atoms of a force field. Atoms one or two bonds apart, or in one angle, do not interact as pairs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Topology {
    /// Each atom's row in the [`LennardJones`](crate::LennardJones) table.
    pub kinds: Vec<u32>,
    /// Each atom's charge.
    pub charges: Vec<f64>,
    /// The bonds.
    pub bonds: Vec<Bond>,
    /// The angles.
    pub angles: Vec<Angle>,
}

impl Topology {
    /// Uncharged and unbonded atoms of these kinds.
    pub fn new(kinds: Vec<u32>) -> Self {
        Self { charges: vec![0.0; kinds.len()], kinds, ..Self::default() }
    }

    pub(crate) fn check(&self, atoms: usize, kinds: usize) -> Result<(), Error> {
        let fail = |reason: &str| Err(Error::Topology(reason.to_owned()));
        if self.kinds.len() != atoms || self.charges.len() != atoms {
            return fail("there must be one kind and one charge for each position");
        }
        if self.kinds.iter().any(|&kind| kind as usize >= kinds) {
            return fail("an atom's kind is not in the Lennard-Jones table");
        }
        if !self.charges.iter().all(|charge| charge.is_finite()) {
            return fail("a charge is not finite");
        }
        let valid = |term: &[u32]| {
            term.iter().enumerate().all(|(k, atom)| (*atom as usize) < atoms && !term[..k].contains(atom))
        };
        if !self.bonds.iter().all(|bond| valid(&bond.atoms)) || !self.angles.iter().all(|a| valid(&a.atoms)) {
            return fail("a bond or angle names an atom twice, or one that does not exist");
        }
        Ok(())
    }

    /// Who is excluded from whom.
    pub(crate) fn exclusions(&self) -> Adjacency {
        let bonded = Adjacency::new(self.kinds.len(), self.bonds.iter().map(|bond| bond.atoms));
        let two_bonds_apart = bonded.pairs().flat_map(|[a, b]| {
            let beyond = |from: u32, via: u32| bonded.of(via as usize).iter().map(move |&to| [from, to]);
            beyond(a, b).chain(beyond(b, a))
        });
        let in_angles =
            self.angles.iter().flat_map(|&Angle { atoms: [a, b, c], .. }| [[a, b], [b, c], [a, c]]);
        Adjacency::new(self.kinds.len(), bonded.pairs().chain(two_bonds_apart).chain(in_angles))
    }
}

/// A symmetric relation between atoms, as compressed rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Adjacency {
    /// Empty when nothing is related, so that a simple fluid pays no memory.
    starts: Vec<usize>,
    partners: Vec<u32>,
}

impl Adjacency {
    fn new(atoms: usize, pairs: impl Iterator<Item = [u32; 2]>) -> Self {
        let mut directed: Vec<[u32; 2]> =
            pairs.filter(|[a, b]| a != b).flat_map(|[a, b]| [[a, b], [b, a]]).collect();
        if directed.is_empty() {
            return Self::default();
        }
        directed.sort_unstable_by_key(|&[a, b]| u64::from(a) << 32 | u64::from(b));
        directed.dedup();
        let mut starts = vec![0; atoms + 1];
        for [atom, _] in &directed {
            starts[*atom as usize + 1] += 1;
        }
        for atom in 0..atoms {
            starts[atom + 1] += starts[atom];
        }
        Self { starts, partners: directed.iter().map(|&[_, partner]| partner).collect() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.partners.is_empty()
    }

    #[inline]
    pub(crate) fn of(&self, atom: usize) -> &[u32] {
        match self.starts.get(atom..atom + 2) {
            Some(&[start, end]) => &self.partners[start..end],
            _ => &[],
        }
    }

    /// Each related pair once, the lower atom first.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = [u32; 2]> {
        (0..self.starts.len() as u32)
            .flat_map(|a| self.of(a as usize).iter().filter(move |&&b| a < b).map(move |&b| [a, b]))
    }
}
