//! The aggregate `eta(flux)`. It ignores nulls, and is null where η is undefined.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Float64Array};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::{Result, ScalarValue, not_impl_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature, Volatility,
};

use crate::model::variation::Variation;

/// One column of the partial state: its name, and how to get its value.
type Part = (&'static str, fn(&Variation) -> f64);
const STATE: [Part; 5] = [
    ("count", |v| v.count),
    ("unit", |v| v.unit),
    ("first", |v| v.first),
    ("sum", |v| v.sum),
    ("squares", |v| v.sum_of_squares),
];

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Eta(Signature);

impl Eta {
    pub fn new() -> Self {
        Self(Signature::exact(
            vec![DataType::Float64],
            Volatility::Immutable,
        ))
    }
}

impl AggregateUDFImpl for Eta {
    fn name(&self) -> &str {
        "eta"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let field = |(part, _): &Part| {
            Field::new(
                format!("{}[{part}]", arguments.name),
                DataType::Float64,
                true,
            )
            .into()
        };
        Ok(STATE.iter().map(field).collect())
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        if arguments.is_distinct {
            return not_impl_err!("eta(DISTINCT flux) is not supported");
        }
        Ok(Box::new(OneGroup::default()))
    }

    fn groups_accumulator_supported(&self, arguments: AccumulatorArgs) -> bool {
        !arguments.is_distinct
    }

    fn create_groups_accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(Groups::default()))
    }
}

/// Returns each row's flux, unless it is null or filtered out.
fn fluxes<'a>(
    values: &'a [ArrayRef],
    filter: Option<&'a BooleanArray>,
) -> impl Iterator<Item = Option<f64>> {
    let passes = move |row| filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row));
    values[0]
        .as_primitive::<Float64Type>()
        .iter()
        .enumerate()
        .map(move |(row, flux)| flux.filter(|_| passes(row)))
}

fn to_state(groups: &[Variation]) -> Vec<ArrayRef> {
    STATE
        .iter()
        .map(|(_, part)| Arc::new(Float64Array::from_iter_values(groups.iter().map(part))) as _)
        .collect()
}

fn from_state(state: &[ArrayRef]) -> impl Iterator<Item = Variation> {
    let [count, unit, first, sum, squares] =
        [0, 1, 2, 3, 4].map(|at| state[at].as_primitive::<Float64Type>().values());
    (0..count.len()).map(|i| Variation {
        count: count[i],
        unit: unit[i],
        first: first[i],
        sum: sum[i],
        sum_of_squares: squares[i],
    })
}

#[derive(Debug, Default)]
struct OneGroup(Variation);

impl Accumulator for OneGroup {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for flux in fluxes(values, None).flatten() {
            self.0.push(flux);
        }
        Ok(())
    }

    fn merge_batch(&mut self, state: &[ArrayRef]) -> Result<()> {
        for part in from_state(state) {
            self.0.merge(part);
        }
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(STATE.iter().map(|(_, part)| part(&self.0).into()).collect())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(self.0.eta().into())
    }

    fn size(&self) -> usize {
        size_of::<Self>()
    }
}

#[derive(Default)]
struct Groups(Vec<Variation>);

impl GroupsAccumulator for Groups {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> Result<()> {
        self.0.resize(total, Variation::default());
        if filter.is_none() && values[0].null_count() == 0 {
            // A group's points mostly come together, and its sums can then stay in registers.
            let mut rest = values[0]
                .as_primitive::<Float64Type>()
                .values()
                .iter()
                .zip(groups)
                .peekable();
            while let Some((&flux, &group)) = rest.next() {
                let mut variation = self.0[group];
                variation.push(flux);
                while let Some((&flux, _)) = rest.next_if(|next| *next.1 == group) {
                    variation.push(flux);
                }
                self.0[group] = variation;
            }
            return Ok(());
        }
        for (&group, flux) in groups.iter().zip(fluxes(values, filter)) {
            if let Some(flux) = flux {
                self.0[group].push(flux);
            }
        }
        Ok(())
    }

    fn merge_batch(&mut self, state: &[ArrayRef], groups: &[usize], total: usize) -> Result<()> {
        self.0.resize(total, Variation::default());
        for (&group, part) in groups.iter().zip(from_state(state)) {
            self.0[group].merge(part);
        }
        Ok(())
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let alone = |flux: Option<f64>| {
            let mut variation = Variation::default();
            if let Some(flux) = flux {
                variation.push(flux);
            }
            variation
        };
        Ok(to_state(
            &fluxes(values, filter).map(alone).collect::<Vec<_>>(),
        ))
    }

    fn state(&mut self, emit: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(to_state(&emit.take_needed(&mut self.0)))
    }

    fn evaluate(&mut self, emit: EmitTo) -> Result<ArrayRef> {
        Ok(Arc::new(
            emit.take_needed(&mut self.0)
                .iter()
                .map(Variation::eta)
                .collect::<Float64Array>(),
        ))
    }

    fn size(&self) -> usize {
        self.0.capacity() * size_of::<Variation>()
    }
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::{Int64Array, RecordBatch};
    use datafusion::datasource::MemTable;
    use datafusion::prelude::{SessionConfig, SessionContext};

    use super::*;
    use crate::runtime::wait;

    /// The command plans on one partition, so only this test reaches the partial states.
    #[test]
    fn partial_states_merge_to_the_eta_of_the_whole() {
        let flux = |i: i64| 1.0 + (i as f64).sin() / 3.0;
        let part = |rows: std::ops::Range<i64>| {
            let groups =
                Arc::new(Int64Array::from_iter_values(rows.clone().map(|i| i % 3))) as ArrayRef;
            let fluxes = Arc::new(Float64Array::from_iter_values(rows.map(flux))) as ArrayRef;
            vec![RecordBatch::try_from_iter([("g", groups), ("flux", fluxes)]).unwrap()]
        };
        let context =
            SessionContext::new_with_config(SessionConfig::new().with_target_partitions(4));
        crate::sql::functions::register(&context);
        let table = MemTable::try_new(
            part(0..1)[0].schema(),
            vec![part(0..1), part(1..40), part(40..90)],
        )
        .unwrap();
        context.register_table("t", Arc::new(table)).unwrap();
        let expected =
            crate::model::eta(&(0..90).step_by(3).map(flux).collect::<Vec<_>>()).unwrap();
        for query in [
            "SELECT eta(flux) FROM t WHERE g = 0",
            "SELECT eta(flux) FROM t GROUP BY g ORDER BY g",
        ] {
            let batches = wait(async { context.sql(query).await?.collect().await }).unwrap();
            assert!(
                (batches[0].column(0).as_primitive::<Float64Type>().value(0) - expected).abs()
                    < 1e-14,
                "{query}"
            );
        }
    }
}
