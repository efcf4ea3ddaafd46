//! The simulation cell: triclinic, periodic along any subset of its edges, or absent.

use glam::{BVec3, DMat3, DVec3};
use serde::{Deserialize, Serialize};

use crate::Error;

/// The upright box around a cell may span this many of its images, all of which a search for neighbours visits.
const MAX_IMAGES: f64 = 1e7;

/// Three edge vectors, and which of them repeat.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Cell {
    edges: DMat3,
    /// With the edges that do not repeat turned square to those that do. Otherwise the image of an atom
    /// far above a slab would lie far to its side.
    inverse: DMat3,
    periodic: [bool; 3],
    bounded: bool,
    narrowest: f64,
}

impl Cell {
    /// Open space: no edges, no volume, no images.
    pub const OPEN: Self = Self {
        edges: DMat3::IDENTITY,
        inverse: DMat3::IDENTITY,
        periodic: [false; 3],
        bounded: false,
        narrowest: f64::INFINITY,
    };

    /// A cell with these edge vectors. Fails if they enclose no volume, or are absurdly skewed.
    pub fn new(rows: [[f64; 3]; 3], periodic: [bool; 3]) -> Result<Self, Error> {
        let edges = DMat3::from_cols_array_2d(&rows);
        let lengths = rows.map(|row| DVec3::from(row).length());
        if !lengths.iter().all(|length| (1e-9..=1e12).contains(length)) {
            return Err(Error::setting("cell", "each edge of the cell must be between 1e-9 and 1e12 long"));
        }
        if edges.determinant().abs() <= 1e-9 * lengths.iter().product::<f64>() {
            return Err(Error::setting("cell", "the cell's edges lie in one plane and enclose no volume"));
        }
        let cell = Self::from_edges(edges, periodic);
        let upright_box = edges.abs() * cell.on_periodic_axes(DVec3::ONE);
        if cell.on_periodic_axes(cell.inverse.abs() * upright_box).max(DVec3::ONE).element_product()
            > MAX_IMAGES
        {
            return Err(Error::setting(
                "cell",
                "the cell is too skewed; subtract whole edges from each other to straighten it",
            ));
        }
        Ok(cell)
    }

    /// A rectangular cell, periodic along all three edges.
    pub fn orthorhombic([x, y, z]: [f64; 3]) -> Result<Self, Error> {
        Self::new([[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]], [true; 3])
    }

    fn from_edges(edges: DMat3, periodic: [bool; 3]) -> Self {
        let (mut upright, mut spanned) = (edges, [DVec3::ZERO; 3]);
        let across = |edge: DVec3, spanned: &[DVec3; 3]| {
            spanned.iter().fold(edge, |edge, unit| edge - edge.dot(*unit) * unit)
        };
        for d in (0..3).filter(|&d| periodic[d]) {
            spanned[d] = across(edges.col(d), &spanned).normalize();
        }
        for d in (0..3).filter(|&d| !periodic[d]) {
            *upright.col_mut(d) = across(edges.col(d), &spanned);
        }
        let mut cell = Self { edges, inverse: upright.inverse(), periodic, bounded: true, ..Self::OPEN };
        let widths = cell.widths();
        cell.narrowest = (0..3).filter(|&d| periodic[d]).map(|d| widths[d]).fold(f64::INFINITY, f64::min);
        cell
    }

    /// The edge vectors; `None` in open space.
    pub fn rows(&self) -> Option<[[f64; 3]; 3]> {
        self.bounded.then(|| self.edges.to_cols_array_2d())
    }

    /// Which edges repeat.
    pub fn periodic(&self) -> [bool; 3] {
        self.periodic
    }

    /// The volume; `None` in open space.
    pub fn volume(&self) -> Option<f64> {
        self.bounded.then(|| self.edges.determinant().abs())
    }

    /// The least distance between a pair of periodic faces; infinite if there is none.
    pub fn narrowest_width(&self) -> f64 {
        self.narrowest
    }

    /// The same cell with every edge multiplied by `factor`.
    #[must_use]
    pub fn scaled(&self, factor: f64) -> Self {
        if self.bounded { Self::from_edges(self.edges * factor, self.periodic) } else { *self }
    }

    /// A position in multiples of the edges; unchanged in open space.
    pub fn fractional(&self, position: [f64; 3]) -> [f64; 3] {
        let inverse = if self.periodic == [true; 3] { self.inverse } else { self.edges.inverse() };
        (inverse * DVec3::from(position)).into()
    }

    /// The image of `position` inside the cell.
    pub fn wrap(&self, position: [f64; 3]) -> [f64; 3] {
        let turns = self.on_periodic_axes(DVec3::from(self.fractional(position)).floor());
        (DVec3::from(position) - self.edges * turns).into()
    }

    /// The shortest image of a separation, exact when that is under half of [`Self::narrowest_width`].
    #[inline]
    pub fn nearest_image(&self, separation: [f64; 3]) -> [f64; 3] {
        self.shortest(separation.into()).into()
    }

    #[inline]
    pub(crate) fn shortest(&self, separation: DVec3) -> DVec3 {
        separation - self.image_of(separation).map_or(DVec3::ZERO, |image| self.edges * image)
    }

    /// The whole number of edges in a separation; `None` stands for zero, the quick and usual case.
    #[inline]
    pub(crate) fn image_of(&self, separation: DVec3) -> Option<DVec3> {
        (4.0 * separation.length_squared() >= self.narrowest * self.narrowest)
            .then(|| self.on_periodic_axes((self.inverse * separation).round()))
    }

    pub(crate) fn on_periodic_axes(&self, value: DVec3) -> DVec3 {
        DVec3::select(BVec3::from(self.periodic), value, DVec3::ZERO)
    }

    /// The distances between opposite faces.
    pub(crate) fn widths(&self) -> DVec3 {
        DVec3::from([0, 1, 2].map(|d| self.inverse.row(d).length_recip()))
    }

    pub(crate) fn edge_lengths(&self) -> DVec3 {
        DVec3::from([0, 1, 2].map(|d| self.edges.col(d).length()))
    }

    /// The edges as columns.
    pub(crate) fn edges(&self) -> DMat3 {
        self.edges
    }

    pub(crate) fn inverse(&self) -> DMat3 {
        self.inverse
    }
}

/// What a file holds of a cell; the rest is derived.
#[derive(Serialize, Deserialize)]
struct Stored {
    rows: Option<[[f64; 3]; 3]>,
    periodic: [bool; 3],
}

impl From<Cell> for Stored {
    fn from(cell: Cell) -> Self {
        Self { rows: cell.rows(), periodic: cell.periodic }
    }
}

impl TryFrom<Stored> for Cell {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self, Error> {
        stored.rows.map_or(Ok(Self::OPEN), |rows| Self::new(rows, stored.periodic))
    }
}
