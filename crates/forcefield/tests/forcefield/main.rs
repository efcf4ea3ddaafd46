//! The force field against a plain all-pairs reference, finite differences and analytic results.
#![allow(clippy::unwrap_used)]

mod accuracy;
mod bonded;
mod derivatives;
mod lists;
mod pairs;
mod ranks;
mod reference;
mod sites;
mod systems;
