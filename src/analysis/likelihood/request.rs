//! Which photometry an asteroid's likelihood is wanted of.

use serde::{Deserialize, Serialize};

use crate::population::lightcurves::WindowChoice;
use crate::population::members::Members;
use crate::population::series::SeriesChoice;
use crate::store::row::Text;
use crate::store::tables::Window;

#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub object_key: i64,
    pub object_id: Text,
    /// The asteroid's reliable period, if it has windows. Single points need none.
    pub period_h: Option<f64>,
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
                period_h: None,
                windows: own_windows.map(|&window| window.into()).collect(),
                series: own_series.cloned().collect(),
                is_default: false,
                inputs_checksum: 0,
            };
            if !request.windows.is_empty() {
                request.period_h = members.reliable_period_h(key);
            }
            windows = &windows[request.windows.len()..];
            series = &series[request.series.len()..];
            requests.push(request);
        }
    }

    /// Returns what tells its row from all others, and gives the order of the rows.
    pub fn identity(&self) -> (i64, i64) {
        (self.object_key, self.inputs_checksum)
    }
}
