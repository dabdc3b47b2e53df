//! What other people's models need: the posterior's draws, and each asteroid's likelihood.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};

use super::results::Results;
use crate::analysis::likelihood::row::lists;
use crate::analysis::likelihood::spill::PopulationLikelihoods;
use crate::error::{Error, Result};
use crate::likelihood::{Inference, Likelihoods};
use crate::results::{Axis, Quantity, Statistic};
use crate::store::row::{BATCH_ROWS, Row, Text, rows};

rows! {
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
        likelihood_by_c_over_b: Option<Vec<f32>>,
        has_one_aspect: bool,
    }
}

impl Results {
    /// The posterior's draws, with a batch for each population that the likelihood method has solved.
    ///
    /// A row has one draw's means, and its share at each node of p and of the polar angle β. The
    /// means' percentiles are the result's intervals.
    pub fn draws(&self) -> Result<Vec<RecordBatch>> {
        let solved = self.populations.iter();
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
        let marginals = draws.summary().marginals;
        let count = marginals.len();
        let texts = |text: Option<&str>| Arc::new(StringArray::from(vec![text; count])) as ArrayRef;
        let counts = |step: usize| {
            Arc::new(Int64Array::from_iter_values(
                (0..count).map(|draw| (draw / step) as i64),
            )) as ArrayRef
        };
        let numbers = |values: Vec<f64>| Arc::new(Float64Array::from(values)) as ArrayRef;
        let mut columns = vec![
            ("population".to_owned(), texts(Some(name))),
            ("draw".into(), counts(1)),
            ("chain".into(), counts(draws.chain_length())),
        ];
        // Every population has the same columns, whichever quantities its data tell.
        for part in ["", "_statistical"] {
            for &quantity in Quantity::ALL {
                let value = |draw: usize| {
                    let own = inference.quantities.get(quantity)?;
                    Some(if part.is_empty() {
                        own.values[draw]
                    } else {
                        own.measurement.value + own.statistical[draw]
                    })
                };
                let values = Arc::new(Float64Array::from_iter((0..count).map(value)));
                columns.push((quantity.name(Statistic::Value).with(part), values));
            }
        }
        columns.push(("data_version".into(), texts(self.data_version())));
        for axis in Axis::BOTH {
            for (at, node) in draws.nodes[axis].iter().enumerate() {
                let name = match axis {
                    Axis::P => format!("share_at_p_{node:.3}"),
                    Axis::Beta => format!("share_at_beta_polar_{node:.2}_deg"),
                };
                columns.push((
                    name,
                    numbers(marginals.iter().map(|draw| draw[axis][at]).collect()),
                ));
            }
        }
        Ok(RecordBatch::try_from_iter_with_nullable(
            columns
                .into_iter()
                .map(|(name, values)| (name, values, true)),
        )?)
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
        likelihoods: &PopulationLikelihoods,
        start: usize,
    ) -> Result<RecordBatch> {
        let numbers = Vec::from_iter(start..likelihoods.count().min(start + BATCH_ROWS));
        let mut rows = Vec::new();
        likelihoods.visit(&numbers, |evidence| {
            let number = start + rows.len();
            let entry = &likelihoods.spill.entries[likelihoods.members[number]];
            let [likelihood, likelihood_low_noise, likelihood_high_noise] = lists(evidence);
            rows.push(MemberLikelihood {
                population: name.into(),
                object_id: entry.object_id.clone(),
                weight: likelihoods.weight(number).into(),
                windows: entry.summary.windows as i64,
                single_points: entry.summary.single_points as i64,
                apparitions: entry.summary.apparitions as i64,
                likelihood,
                likelihood_low_noise,
                likelihood_high_noise,
                data_version: self.data_version.clone(),
                likelihood_by_c_over_b: Some(evidence.grid.as_flattened().as_flattened().into()),
                has_one_aspect: entry.summary.has_one_aspect,
            });
        })?;
        Ok(Row::to_batch(&rows))
    }
}
