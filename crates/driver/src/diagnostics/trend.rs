//! The wobble and the drift of one column.

use serde::{Deserialize, Serialize};

use crate::base::Table;
use crate::base::statistics::{Drift, deviation, finite};

/// How an energy that should be constant moved. Each is `None` if there are too few values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trend {
    /// The standard deviation over the rows.
    pub fluctuation: Option<f64>,
    /// Energy per time.
    pub drift: Option<f64>,
    /// The standard error of that.
    pub drift_error: Option<f64>,
}

impl Trend {
    pub(super) fn of(table: &Table, column: &str) -> Self {
        let points = table.pairs("time", column);
        let (values, drift): (Vec<f64>, _) =
            (points.iter().map(|point| point.1).collect(), Drift::of(&points));
        let fluctuation = finite(deviation(&values));
        Self {
            fluctuation,
            drift: drift.map(|drift| drift.rate),
            drift_error: drift.map(|drift| drift.error),
        }
    }
}
