//! The settings and this rank's topology, checked and put in the form that evaluation reads.

use std::sync::Arc;

use crate::adjacency::Adjacency;
use crate::ewald::{Charges, Splitting};
use crate::law::Law;
use crate::memory::can_allocate;
use crate::number::Real;
use crate::sites::Layout;
use crate::symmetric::Symmetric;
use crate::terms::{ByChunk, ChunkedTerms, ExcludedPair};
use crate::{Cell, Energies, Error, EwaldPlan, Part, Precision, Settings, Smoothing, Topology, World, tail};

/// Without a cutoff the list grows with the square of this.
const MAX_ATOMS_WITHOUT_CUTOFF: f64 = 50_000.0;
/// Coordinates of this many σ leave `f32` only four digits of a distance.
const MAX_F32_COORDINATE: f64 = 200.0;

/// Sparser particles would make clusters so wide that their lists cost more than their lack of charge saves.
const LEAST_UNCHARGED_SHARE: f64 = 1.0 / 6.0;

/// The near part's Lennard-Jones terms taper between these multiples of the largest σ, and its charges end at the second.
/// A longer range costs more and gains little: what limits the far step in water is the field of all the vibrating dipoles.
const NEAR_RANGE: [f64; 2] = [0.9, 1.3];
/// Past this share of the cutoff, the near part would save too little.
const MAX_NEAR_SHARE: f64 = 0.8;
/// The power of the window that screens its charges, and the number of continuous derivatives that leaves.
const NEAR_WINDOW_POWER: usize = 3;

#[derive(Clone)]
pub(crate) struct Interactions {
    pub(crate) settings: Settings,
    pub(crate) world: World,
    pub(crate) plan: Option<EwaldPlan>,
    /// Screens the charges of the near part, which has no plan.
    window: Option<Splitting>,

    /// With sites, what follows is about particles and not the caller's atoms.
    pub(crate) layout: Option<Arc<Layout>>,
    pub(crate) kinds: Vec<u32>,
    /// Scaled by the root of the Coulomb constant; empty unless `charged`.
    pub(crate) charges: Vec<f64>,
    pub(crate) exclusions: Adjacency,
    /// One list for each kind of term.
    pub(crate) terms: Vec<Arc<dyn ChunkedTerms>>,
    pub(crate) excluded_pairs: ByChunk<ExcludedPair>,

    // The rest describes the atoms of all ranks together.
    pub(crate) total_atoms: f64,
    pub(crate) charged: bool,
    pub(crate) all_charges: Charges,
    /// Whether so many particles of a charged system have no charge that they get clusters of their own.
    pub(crate) parts_by_charge: bool,
    /// Whether any site's place is not linear in its parents'.
    pub(crate) has_curved_sites: bool,
    /// For each kind, whether it has a Lennard-Jones term.
    pub(crate) dispersive_kinds: Vec<bool>,
    /// The tail energy times the volume, for the smoothing in use and for its continuous form.
    tail: [f64; 2],
    /// The largest σ, or else a third of the cutoff, or else 1.
    length_scale: f64,
}

impl Interactions {
    pub(crate) fn new(
        mut settings: Settings,
        topology: Topology,
        positions: &[[f64; 3]],
        cell: &Cell,
        world: World,
    ) -> Result<Self, Error> {
        topology.check(positions.len(), &settings)?;
        if world.any(!topology.displaced_charges.is_empty()) {
            settings.lennard_jones = settings.lennard_jones.with_bare_kind();
        }
        let table = &settings.lennard_jones;
        let mut counts = vec![0.0; table.kinds()];
        topology.kinds.iter().for_each(|&kind| counts[kind as usize] += 1.0);
        world.sum(&mut counts);
        let mut moments = [1, 2].map(|power| exact_order_sum(topology.charges.iter().map(|q| q.powi(power))));
        world.sum(&mut moments);
        let charged = moments[1] > 0.0;
        settings.check(cell, charged)?;
        // A displaced charge is one more particle, and leaves its atom with none.
        let mut uncharged = [topology.charges.iter().filter(|&&q| q == 0.0).count(), topology.kinds.len()]
            .map(|count| (count + topology.displaced_charges.len()) as f64);
        world.sum(&mut uncharged);

        let tail =
            [settings.smoothing, continuous(settings.smoothing)].map(|smoothing| match settings.cutoff {
                Some(cutoff) if settings.tail_correction => {
                    tail::integral(&settings, &counts, cutoff, smoothing)
                }
                _ => 0.0,
            });
        let mut interactions = Self {
            plan: None,
            window: None,
            layout: None,
            has_curved_sites: world.any(
                !topology.sites.iter().all(|site| site.is_linear())
                    || !topology.displaced_charges.iter().all(|charge| charge.construction.is_linear()),
            ),
            kinds: Vec::new(),
            charges: Vec::new(),
            exclusions: Adjacency::default(),
            terms: Vec::new(),
            excluded_pairs: ByChunk::new(0, Vec::new()),
            total_atoms: counts.iter().sum(),
            charged,
            parts_by_charge: charged && uncharged[0] >= LEAST_UNCHARGED_SHARE * uncharged[1],
            all_charges: Charges {
                atoms: counts.iter().sum(),
                net: moments[0] * settings.coulomb_constant.sqrt(),
                squares: moments[1] * settings.coulomb_constant,
            },
            dispersive_kinds: (0..table.kinds()).map(|kind| table.acts_on(kind)).collect(),
            tail,
            length_scale: table.largest_sigma().or(settings.cutoff.map(|cutoff| cutoff / 3.0)).unwrap_or(1.0),
            settings,
            world,
        };
        interactions.check_size(cell, positions.len())?;
        topology.check_extent(cell, positions, &interactions.world)?;
        interactions.set_atoms(topology);
        Ok(interactions)
    }

    /// Takes this rank's share of the same atoms in a new order. The topology must have been checked.
    pub(crate) fn set_atoms(&mut self, mut topology: Topology) {
        // A rank with no sites of its own must still take part in the evaluations that curved ones need.
        self.layout = None;
        if topology.has_sites() || self.has_curved_sites {
            let (particles, layout) = topology.into_particles(self.settings.lennard_jones.kinds() as u32 - 1);
            (topology, self.layout) = (particles, Some(Arc::new(layout)));
        }
        let (atoms, scale) = (topology.kinds.len(), self.settings.coulomb_constant.sqrt());
        self.exclusions = topology.take_exclusions();
        self.terms = topology.take_terms();
        self.charges =
            topology.charges.iter().filter(|_| self.charged).map(|charge| scale * charge).collect();
        self.kinds = topology.kinds;
        let charge = |atom: u32| self.charges.get(atom as usize).copied().unwrap_or(0.0);
        let excluded = |atoms: [u32; 2]| ExcludedPair { atoms, charges: charge(atoms[0]) * charge(atoms[1]) };
        self.excluded_pairs = ByChunk::new(
            atoms,
            self.exclusions.pairs().map(excluded).filter(|pair| pair.charges != 0.0).collect(),
        );
    }

    /// The length of the caller's arrays.
    pub(crate) fn atoms(&self) -> usize {
        self.layout.as_deref().map_or(self.kinds.len(), Layout::atoms)
    }

    /// Refuses a system whose pair list cannot fit, judged by the mean density.
    fn check_size(&self, cell: &Cell, own_atoms: usize) -> Result<(), Error> {
        let Some(cutoff) = self.settings.cutoff else {
            let reason = format!("more than {MAX_ATOMS_WITHOUT_CUTOFF} atoms need a cutoff");
            return if self.total_atoms > MAX_ATOMS_WITHOUT_CUTOFF {
                Err(Error::setting("cutoff", reason))
            } else {
                Ok(())
            };
        };
        let volume = cell.volume().filter(|_| cell.periodic() == [true; 3]).unwrap_or(f64::INFINITY);
        let pairs = 2.1 * cutoff.powi(3) * self.total_atoms / volume * own_atoms as f64;
        // A pair takes at least half a byte of list.
        let too_many = pairs > 8.0 * max_list_entries(own_atoms) as f64 || !can_allocate(0.5 * pairs);
        if self.world.any(too_many) { Err(Error::TooManyPairs) } else { Ok(()) }
    }

    /// Whether atoms this far from their block's centre are too coarsely placed in mixed precision.
    pub(crate) fn outgrows_f32(&self, coordinate: f64) -> bool {
        self.settings.precision == Precision::Mixed && coordinate > MAX_F32_COORDINATE * self.length_scale
    }

    pub(crate) fn law<T: Real>(&self, smoothing: Smoothing) -> Law<T> {
        Law::new(self.settings.cutoff, smoothing, self.splitting())
    }

    /// What screens the charges, if anything does.
    pub(crate) fn splitting(&self) -> Option<&Splitting> {
        self.plan.as_ref().map(|plan| &plan.splitting).or(self.window.as_ref())
    }

    pub(crate) fn has_near_part(&self) -> bool {
        self.settings.cutoff.is_none_or(|cutoff| NEAR_RANGE[1] * self.length_scale <= MAX_NEAR_SHARE * cutoff)
    }

    /// The same atoms with the pair law of [`Part::Near`].
    ///
    /// Its charges are screened as in an Ewald sum, excluded pairs too. What is left of the whole is then the field of smeared
    /// charges, which is weak around neutral molecules.
    pub(crate) fn near(&self) -> Self {
        let [from, cutoff] = NEAR_RANGE.map(|sigmas| sigmas * self.length_scale);
        let settings =
            Settings { cutoff: Some(cutoff), smoothing: Smoothing::Taper { from }, ..self.settings.clone() };
        let window = self.charged.then(|| Splitting::of_power(cutoff, NEAR_WINDOW_POWER));
        Self { settings, plan: None, window, ..self.clone() }
    }

    /// The cheapest Ewald sum whose estimated RMS force error is `target`.
    pub(crate) fn cheapest_plan(
        &self,
        cell: &Cell,
        target: f64,
        precision: Precision,
    ) -> Result<EwaldPlan, Error> {
        EwaldPlan::cheapest(&self.settings, self.all_charges, &self.world, cell, target, precision)
    }

    /// CPU cycles for this rank's terms that belong to `part`.
    pub(crate) fn cost_of_terms(&self, part: Part) -> usize {
        self.terms.iter().map(|terms| terms.cost(part)).sum()
    }

    /// CPU cycles for one list entry; see `neighbors::tuning`.
    pub(crate) fn entry_cost(&self) -> f64 {
        match self.settings.smoothing {
            _ if self.charged => 18.0,
            Smoothing::Truncate | Smoothing::Shift => 14.0,
            _ => 18.0,
        }
    }

    /// The terms that depend on the volume and not on where the atoms are.
    pub(crate) fn uniform_terms(&self, cell: &Cell, smoothing: Smoothing) -> Energies {
        let volume = cell.volume().unwrap_or(f64::INFINITY);
        let mut terms = Energies {
            tail: self.tail[usize::from(smoothing != Smoothing::Truncate)] / volume,
            tail_virial: f64::from(self.settings.dimensions) * self.tail[1] / volume,
            ..Energies::default()
        };
        if let Some(EwaldPlan { splitting, .. }) = &self.plan {
            let background = -0.5 * self.all_charges.net.powi(2) * splitting.short_range_integral() / volume;
            terms.coulomb = background - 0.5 * self.all_charges.squares * splitting.self_potential();
            terms.add_virial(Symmetric::isotropic(background, 3));
        }
        terms
    }
}

pub(crate) fn max_list_entries(own_atoms: usize) -> usize {
    (1usize << 30).max(1024 * own_atoms)
}

/// The smoothing with the same forces and no jump in the energy.
pub(crate) fn continuous(smoothing: Smoothing) -> Smoothing {
    if smoothing == Smoothing::Truncate { Smoothing::Shift } else { smoothing }
}

/// A sum in fixed point, which does not depend on the order of the atoms as a resumed run must not.
fn exact_order_sum(values: impl Iterator<Item = f64>) -> f64 {
    const ONE: f64 = (1u128 << 72) as f64;
    values.fold(0i128, |sum, value| sum.saturating_add((value * ONE) as i128)) as f64 / ONE
}
