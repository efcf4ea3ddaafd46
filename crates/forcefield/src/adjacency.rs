//! Who is related to whom, among atoms that are bonded or excluded.

/// A symmetric relation between atoms, as compressed rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Adjacency {
    /// They end with the last atom that is related to any, so that a simple fluid pays no memory.
    starts: Vec<usize>,
    partners: Vec<u32>,
}

impl Adjacency {
    pub(crate) fn new(pairs: impl Iterator<Item = [u32; 2]>) -> Self {
        let mut directed: Vec<[u32; 2]> =
            pairs.filter(|[a, b]| a != b).flat_map(|[a, b]| [[a, b], [b, a]]).collect();
        directed.sort_unstable_by_key(|&[a, b]| u64::from(a) << 32 | u64::from(b));
        directed.dedup();
        let Some(atoms) = directed.last().map(|&[last, _]| last as usize + 1) else { return Self::default() };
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
