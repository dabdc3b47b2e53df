//! The product of an asteroid's series, any of which may be faulty.
//!
//! A faulty series is as likely at one pole as at any other. So a series that drifts, or that no body could share
//! with the other series, says nothing and does not outvote them.

use super::poles::{PoleValues, SeriesModel};
use super::series::Series;
use crate::likelihood::table::ForwardTable;
use crate::likelihood::variant::Variant;
use crate::model::wide::widest;

/// The values of one series span no more than this, so that those of a few can be multiplied.
const LEAST_VALUE: f32 = 1e-9;

/// The likelihood of all of an asteroid's series.
pub struct AtPoles {
    pub values: PoleValues,
    /// The logarithm of the number that the values have been divided by.
    pub log_scale: f64,
}

pub struct SeriesModels<'a> {
    /// Each series' model, and its odds of a fault.
    models: Vec<(SeriesModel<'a>, f32)>,
    /// For each series, the logarithm of its likelihood if it is faulty, times those odds.
    log_floors: Vec<f32>,
    /// The numbers of the series that are more likely faulty than not, under the first variant.
    pub set_aside: Vec<usize>,
}

impl<'a> SeriesModels<'a> {
    pub fn new(series: &[&'a Series], table: &'a ForwardTable) -> Self {
        let model = |&series: &&'a Series| (SeriesModel::new(series, table), series.odds_of_fault);
        Self {
            models: series.iter().map(model).collect(),
            log_floors: Vec::new(),
            set_aside: Vec::new(),
        }
    }

    /// Returns `None` if there are no series. The first variant sets how likely a faulty series is.
    pub fn under(&mut self, variant: Variant) -> Option<AtPoles> {
        let is_first = self.log_floors.is_empty();
        let mut log_scale = 0.0;
        let mut factors = Vec::new();
        for (at, (model, odds)) in self.models.iter_mut().enumerate() {
            let (mut values, own_log_scale, mean) = model.under(variant);
            if is_first {
                self.log_floors.push(own_log_scale + (mean * *odds).ln());
            }
            let top = own_log_scale.max(self.log_floors[at]);
            let [factor, floor] =
                [own_log_scale, self.log_floors[at]].map(|log| (log - top).exp().max(LEAST_VALUE));
            for value in values.as_flattened_mut() {
                *value = factor * value.max(LEAST_VALUE) + floor;
            }
            log_scale += f64::from(top);
            factors.push((values, floor));
        }
        let mut product = factors.first()?.0.clone();
        for (values, _) in &factors[1..] {
            log_scale += widest(
                #[inline(always)]
                || multiply(product.as_flattened_mut(), values.as_flattened()),
            );
        }
        if is_first {
            let is_faulty = |at: &usize| probability_of_fault(&product, &factors[*at]) > 0.5;
            self.set_aside = (0..factors.len()).filter(is_faulty).collect();
        }
        Some(AtPoles {
            values: product,
            log_scale,
        })
    }
}

/// Multiplies, and divides the product by its greatest value. Returns the logarithm of that.
#[inline(always)]
fn multiply(product: &mut [f32], values: &[f32]) -> f64 {
    for (product, value) in product.iter_mut().zip(values) {
        *product *= value;
    }
    let top = crate::likelihood::cells::greatest(product);
    for product in product {
        *product = (*product / top).max(LEAST_VALUE * LEAST_VALUE);
    }
    top.ln().into()
}

fn probability_of_fault(product: &PoleValues, (values, floor): &(PoleValues, f32)) -> f32 {
    let mut sums = [[0.0; crate::likelihood::entries::WIDTH]; 2];
    for (products, values) in product.iter().zip(values) {
        for at in 0..products.len() {
            sums[0][at] += products[at] * floor / values[at];
            sums[1][at] += products[at];
        }
    }
    let [faulty, all] = sums.map(|sums| sums.iter().sum::<f32>());
    faulty / all
}
