//! What other people's models need: the posterior's draws, and each asteroid's likelihood.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, RecordBatch};

use super::results::Results;
use crate::analysis::likelihood::shelf::OnShelf;
use crate::error::{Error, Result};
use crate::likelihood::{Cells, Inference, Likelihoods};
use crate::solver::Axis;
use crate::store::row::{BATCH_ROWS, Row, Text, rows};

rows! {
    /// One population that is drawn from the posterior, with one draw of the model's errors.
    Draw {
        population: Text,
        draw: i64,
        chain: i64,
        p_mean: f64,
        beta_polar_mean_deg: f64,
        /// The same means with their statistical error alone.
        p_mean_statistical: f64,
        beta_polar_mean_statistical_deg: f64,
        data_version: Option<String>,
    }

    MemberLikelihood {
        population: Text,
        object_id: Text,
        weight: f64,
        windows: i64,
        single_points: i64,
        apparitions: i64,
        likelihood: Option<Vec<f32>>,
        likelihood_low_noise: Option<Vec<f32>>,
        likelihood_high_noise: Option<Vec<f32>>,
        data_version: Option<String>,
    }
}

impl Results {
    /// The posterior's draws, with a batch for each population that the likelihood method has solved.
    ///
    /// A row has one draw's means, and its share at each node of p and of the polar angle β. The
    /// means' percentiles are the result's intervals.
    pub fn draws(&self) -> Result<Vec<RecordBatch>> {
        let results = self.by_likelihood().unwrap_or(self);
        let solved = results.populations.iter();
        let solved =
            solved.filter_map(|result| Some((result.name(), &result.likelihood()?.inference)));
        let batches: Vec<_> = solved
            .map(|(name, inference)| self.draws_of(name, inference))
            .collect::<Result<_>>()?;
        if batches.is_empty() {
            return Err(Error::usage(
                "only the likelihood method has draws of a posterior",
            ));
        }
        Ok(batches)
    }

    fn draws_of(&self, name: &str, inference: &Inference) -> Result<RecordBatch> {
        let draws = &inference.draws;
        let (_, marginals) = draws.all();
        let row = |(draw, marginals)| {
            let by_chance =
                |axis: Axis| inference.means[axis].value + inference.errors[axis].chance[draw];
            Draw {
                population: name.into(),
                draw: draw as i64,
                chain: (draw / draws.chain_length()) as i64,
                p_mean: draws.mean(marginals, Axis::P),
                beta_polar_mean_deg: draws.mean(marginals, Axis::Beta),
                p_mean_statistical: by_chance(Axis::P),
                beta_polar_mean_statistical_deg: by_chance(Axis::Beta),
                data_version: self.data_version.clone(),
            }
        };
        let means = Draw::to_batch(&Vec::from_iter(marginals.iter().enumerate().map(row)));
        let schema = means.schema();
        let names = schema.fields().iter().map(|field| field.name().clone());
        let mut columns = Vec::from_iter(names.zip(means.columns().iter().cloned()));
        for axis in Axis::BOTH {
            for (at, node) in draws.nodes[axis].iter().enumerate() {
                let name = match axis {
                    Axis::P => format!("share_at_p_{node:.3}"),
                    Axis::Beta => format!("share_at_beta_polar_{node:.2}_deg"),
                };
                let shares =
                    Float64Array::from_iter_values(marginals.iter().map(|draw| draw[axis][at]));
                columns.push((name, Arc::new(shares) as ArrayRef));
            }
        }
        Ok(RecordBatch::try_from_iter(columns)?)
    }

    /// Each asteroid's likelihood, as rows of [`MemberLikelihood`]. They are read as they are taken.
    pub(crate) fn member_likelihoods(&self) -> impl Iterator<Item = Result<RecordBatch>> {
        let populations = self.populations.iter().zip(&self.likelihoods);
        let populations = populations
            .filter_map(|(result, likelihoods)| Some((result.name(), likelihoods.as_ref()?)));
        populations.flat_map(move |(name, likelihoods)| {
            let starts = (0..likelihoods.count()).step_by(BATCH_ROWS);
            starts.map(move |start| self.batch_of_likelihoods(name, likelihoods, start))
        })
    }

    fn batch_of_likelihoods(
        &self,
        name: &str,
        likelihoods: &OnShelf,
        start: usize,
    ) -> Result<RecordBatch> {
        let numbers = Vec::from_iter(start..likelihoods.count().min(start + BATCH_ROWS));
        let mut rows = Vec::new();
        likelihoods.visit(&numbers, |[low, middle, high]| {
            let number = start + rows.len();
            let entry = &likelihoods.shelf.entries[likelihoods.members[number]];
            let listed = |cells: &Cells| Some(cells.as_flattened().to_vec());
            rows.push(MemberLikelihood {
                population: name.into(),
                object_id: entry.object_id.clone(),
                weight: likelihoods.weight(number).into(),
                windows: entry.outline.windows as i64,
                single_points: entry.outline.single_points as i64,
                apparitions: entry.outline.apparitions as i64,
                likelihood: listed(middle),
                likelihood_low_noise: listed(low).filter(|_| low != middle),
                likelihood_high_noise: listed(high).filter(|_| high != middle),
                data_version: self.data_version.clone(),
            });
        })?;
        Ok(Row::to_batch(&rows))
    }
}
