//! Which photometry an asteroid's likelihood is wanted of.

use serde::{Deserialize, Serialize};

use crate::derived::{Identity, Wanted};
use crate::likelihood::KnownPeriod;
use crate::population::lightcurves::WindowChoice;
use crate::population::members::Members;
use crate::population::series::SeriesChoice;
use crate::store::Table;
use crate::store::row::Text;
use crate::store::tables::Window;

const WINDOWS_OF_AN_ORDINARY_ROW: f64 = 16.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Request {
    pub object_key: i64,
    pub object_id: Text,
    /// The catalog's period, until the asteroid's own takes its place. Only windows need one.
    pub period: Option<KnownPeriod>,
    pub windows: Vec<WindowChoice>,
    pub series: Vec<SeriesChoice>,
    /// Whether this is the photometry that a population gets unless it chooses other.
    pub is_default: bool,
    /// A hash of all that the likelihood depends on, once [`Checksums`](super::checksums::Checksums)
    /// has taken it.
    pub inputs_checksum: i64,
}

impl Request {
    /// Makes a request for each asteroid of some windows and series, which must be in order of
    /// asteroid.
    pub fn all(
        mut windows: &[&Window],
        mut series: &[SeriesChoice],
        members: &Members,
    ) -> Vec<Self> {
        let mut requests = Vec::new();
        loop {
            let of_window = windows
                .first()
                .map(|window| (window.object_key, &window.object_id));
            let of_series = series
                .first()
                .map(|series| (series.object_key, &series.object_id));
            let Some((key, id)) = of_window.into_iter().chain(of_series).min() else {
                return requests;
            };
            let own_windows = windows.iter().take_while(|window| window.object_key == key);
            let own_series = series.iter().take_while(|series| series.object_key == key);
            let mut request = Self {
                object_key: key,
                object_id: id.clone(),
                windows: own_windows.map(|&window| window.into()).collect(),
                series: own_series.cloned().collect(),
                ..Self::default()
            };
            if !request.windows.is_empty() {
                request.period = members.reliable_period(key);
            }
            windows = &windows[request.windows.len()..];
            series = &series[request.series.len()..];
            requests.push(request);
        }
    }
}

impl Wanted for Request {
    fn identity(&self) -> Identity {
        (self.object_key, self.inputs_checksum)
    }

    /// `likelihoods` has just one row for an asteroid, and that has a likelihood.
    fn table(&self, has_result: bool) -> Table {
        if self.is_default && has_result {
            Table::Likelihoods
        } else {
            Table::OtherLikelihoods
        }
    }

    fn cost(&self) -> f64 {
        self.windows.len() as f64 / WINDOWS_OF_AN_ORDINARY_ROW
    }
}
