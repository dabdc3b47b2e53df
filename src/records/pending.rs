//! Observations on their way into a batch. What the points of one night share is held once.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int32Array, RecordBatch, StringArray};
use smol_str::SmolStr;

use crate::store::row::{Row, rows};
use crate::store::run_length;
use crate::store::tables::{Observation, UNCOMMITTED};

rows! {
    /// The columns that differ from point to point in every format.
    Measurement {
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
        mag: Option<f64>,
        mag_err: Option<f64>,
        line: i64,
    }
}

rows! {
    /// The further columns that differ from point to point in a survey's table.
    Sighting {
        phase_deg: Option<f64>,
        sun_au: Option<f64>,
        observer_au: Option<f64>,
        lon_deg: Option<f64>,
        lat_deg: Option<f64>,
        elongation_deg: Option<f64>,
    }
}

#[derive(Default)]
pub struct PendingObservations {
    own: Vec<Measurement>,
    /// Each point's sighting and its `reported_id`. They are empty unless the batch began with one.
    sightings: Vec<Sighting>,
    ids: Vec<SmolStr>,
    shared: Vec<Observation>,
    /// For each entry of `shared`, the row at which its points end.
    ends: Vec<i32>,
    was_last_a_sighting: bool,
}

impl PendingObservations {
    pub fn len(&self) -> usize {
        self.own.len()
    }

    /// Returns what the last point shares with those before it, unless it was a sighting.
    pub fn last(&self) -> Option<&Observation> {
        self.shared.last().filter(|_| !self.was_last_a_sighting)
    }

    pub fn push(&mut self, line: i64, point: Observation) {
        self.ends.push(0);
        self.push_alike(line, &point);
        self.shared.push(point);
    }

    /// Adds a point of the asteroid `id`. Apart from that, its [`Measurement`] and its [`Sighting`],
    /// it may have only a source, a band and a block. That is much quicker than a whole observation.
    pub fn push_sighting(&mut self, line: i64, id: &SmolStr, point: &Observation) {
        let whole = || Observation {
            reported_id: id.as_str().into(),
            ingest: UNCOMMITTED,
            ..point.clone()
        };
        if self.sightings.len() < self.own.len() {
            return self.push(line, whole());
        }
        let is_alike = |last: &Observation| {
            (&last.source, &last.band, &last.block_id)
                == (&point.source, &point.band, &point.block_id)
        };
        if !(self.was_last_a_sighting && self.shared.last().is_some_and(is_alike)) {
            self.ends.push(0);
            self.shared.push(Observation {
                ingest: UNCOMMITTED,
                ..point.clone()
            });
        }
        self.push_measurement(line, point);
        self.push_own_sighting(id.clone(), point);
        self.was_last_a_sighting = true;
    }

    /// Adds a point that differs from the last one only in its [`Measurement`].
    pub fn push_alike(&mut self, line: i64, point: &Observation) {
        self.push_measurement(line, point);
        if !self.sightings.is_empty() {
            self.push_own_sighting(SmolStr::new(&point.reported_id), point);
        }
        self.was_last_a_sighting = false;
    }

    fn push_own_sighting(&mut self, id: SmolStr, point: &Observation) {
        self.ids.push(id);
        self.sightings.push(Sighting {
            phase_deg: point.phase_deg,
            sun_au: point.sun_au,
            observer_au: point.observer_au,
            lon_deg: point.lon_deg,
            lat_deg: point.lat_deg,
            elongation_deg: point.elongation_deg,
        });
    }

    fn push_measurement(&mut self, line: i64, point: &Observation) {
        let &Observation {
            jd,
            flux,
            flux_err,
            mag,
            mag_err,
            ..
        } = point;
        self.own.push(Measurement {
            jd,
            flux,
            flux_err,
            mag,
            mag_err,
            line,
        });
        if let Some(end) = self.ends.last_mut() {
            *end = self.own.len() as i32;
        }
    }

    /// Takes the pending points as a batch. It has those columns of `observations` that hold any
    /// value, some of them [`run_length`] encoded.
    pub fn take(&mut self, file: &str) -> RecordBatch {
        let own = Measurement::to_batch(&self.own);
        let sightings = Sighting::to_batch(&self.sightings);
        let has_sightings = !self.sightings.is_empty();
        let shared = Observation::to_batch(&self.shared);
        let ends = Int32Array::from(std::mem::take(&mut self.ends));
        let column = |(name, shared): (&String, &ArrayRef)| {
            let column = match own.column_by_name(name) {
                Some(own) => Ok(Arc::clone(own)),
                None if name == "file" => run_length::from_values(
                    &StringArray::from(vec![file]),
                    &ends.slice(ends.len() - 1, 1),
                ),
                None if has_sightings && name == "reported_id" => {
                    Ok(Arc::new(StringArray::from_iter_values(&self.ids)) as ArrayRef)
                }
                None if has_sightings && sightings.column_by_name(name).is_some() => {
                    let own = sightings.column_by_name(name);
                    Ok(Arc::clone(own.filter(|own| !run_length::is_all_null(own))?))
                }
                None if run_length::is_all_null(shared) => return None,
                None if shared.len() == own.num_rows() => Ok(Arc::clone(shared)),
                None => run_length::from_values(shared, &ends),
            };
            Some((name.clone(), column.expect("each value has its end")))
        };
        let names = shared
            .schema_ref()
            .fields()
            .iter()
            .map(|field| field.name());
        let batch = RecordBatch::try_from_iter(names.zip(shared.columns()).filter_map(column));
        self.own.clear();
        self.sightings.clear();
        self.ids.clear();
        self.shared.clear();
        batch.expect("the runs end where the points do")
    }
}
