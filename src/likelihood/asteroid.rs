//! One asteroid's likelihood in each cell of p and β: its apparitions and its series of single
//! points are multiplied at each pole and class of body, and then poles and classes are averaged.

use super::apparition::{Apparition, mixed};
use super::cells::{BETA_CELLS, Cells, P_CELLS, SpreadLikelihood, add_scaled, greatest};
use super::entries::WIDTH;
use super::hypotheses::hypotheses;
use super::noise::{NOISE_CASES, NoiseFactors};
use super::period::Hypothesis;
use super::points::{self, Series};
use super::pole_grid::POLES;
use super::scaled::Scaled;
use super::table::{CLASSES, ForwardTable, VIEWS, ViewingGeometry};
use super::window::Window;
use crate::model::wide::widest;

/// The factors on how much bodies vary with aspect and among themselves, since real bodies may vary
/// more or less than the table's. Less contrast makes the axes seem more tilted, and so does more
/// noise, so each contrast is paired with a case of the noise.
const CONTRASTS: [f32; NOISE_CASES] = [1.1, 0.98, 0.86];

/// An asteroid's likelihood in each cell of p and β, for each case of the noise and the contrast.
/// The greatest of a case is 1, and none is 0.
pub type CaseLikelihoods = [Cells; NOISE_CASES];

pub struct AsteroidLikelihood<'a> {
    pub id: i64,
    /// The apparitions that its windows belong to.
    pub apparitions: Vec<Apparition<'a>>,
    /// Its single points, with a series for each survey.
    pub series: Vec<&'a Series>,
    hypotheses: Vec<Hypothesis>,
}

impl<'a> AsteroidLikelihood<'a> {
    /// Groups an asteroid's windows into apparitions. Returns `None` if it has neither windows nor
    /// single points.
    pub fn new(
        id: i64,
        windows: Vec<&'a Window>,
        series: Vec<&'a Series>,
        table: &ForwardTable,
    ) -> Option<Self> {
        (!windows.is_empty() || !series.is_empty()).then(|| Self {
            id,
            series,
            hypotheses: hypotheses(&windows),
            apparitions: Apparition::all(windows, table),
        })
    }

    pub fn windows(&self) -> impl Iterator<Item = &'a Window> {
        self.apparitions
            .iter()
            .flat_map(|apparition| &apparition.windows)
            .map(|window| window.0)
    }

    /// Counts the apparitions of its windows and of each series.
    pub fn apparition_count(&self) -> usize {
        self.apparitions.len()
            + self
                .series
                .iter()
                .map(|series| series.apparitions)
                .sum::<usize>()
    }

    /// Returns the η of each of its windows and series.
    pub fn etas(&self) -> impl Iterator<Item = f64> {
        let of_windows = self.windows().map(|window| window.eta);
        of_windows.chain(self.series.iter().map(|series| series.eta))
    }

    pub fn likelihoods(
        &self,
        table: &ForwardTable,
        scales: &NoiseFactors,
        outlier_share: f64,
    ) -> CaseLikelihoods {
        let of_points =
            (!self.series.is_empty()).then(|| points::at_each_pole(&self.series, table));
        let of_points = of_points.as_deref();
        if self.apparitions.is_empty() {
            return [scaled(over_poles(&[], of_points)); NOISE_CASES];
        }
        let case = |case: usize| {
            let entries = |apparition: &Apparition| {
                apparition.entries(table, self.apparition_count() == 1, CONTRASTS[case])
            };
            let entries: Vec<_> = self.apparitions.iter().map(entries).collect();
            let curves = |apparition: &Apparition| {
                apparition.curves(
                    &self.hypotheses,
                    |window| scales.of(window, case),
                    outlier_share,
                )
            };
            let mut curves: Vec<Vec<SpreadLikelihood>> =
                self.apparitions.iter().map(curves).collect();
            let mut probabilities: Vec<f32> = self
                .hypotheses
                .iter()
                .map(|hypothesis| hypothesis.probability)
                .collect();
            if let [only] = curves.as_mut_slice() {
                *only = vec![mixed(only, &self.hypotheses)];
                probabilities = vec![1.0];
            }
            let mut cells = Scaled::ZERO;
            for (hypothesis, probability) in probabilities.into_iter().enumerate() {
                let read = |at: usize| {
                    let top = greatest(curves[at].as_flattened());
                    (
                        self.apparitions[at].geometry,
                        entries[at].read(&curves[at][hypothesis], top),
                    )
                };
                let part = over_poles(&(0..entries.len()).map(read).collect::<Vec<_>>(), of_points);
                cells.add(probability, part);
            }
            scaled(cells)
        };
        std::array::from_fn(case)
    }
}

/// A value for each cell, with p changing fastest.
type ScaledCells = Scaled<{ BETA_CELLS * P_CELLS }>;

fn scaled(cells: ScaledCells) -> Cells {
    let greatest = greatest(&cells.values);
    let rows = cells.values.as_chunks::<P_CELLS>().0;
    std::array::from_fn(|beta| rows[beta].map(|value| (value / greatest).max(1e-9)))
}

/// Averages the product of the apparitions' likelihoods over poles and classes. Each apparition
/// comes with its likelihood at every entry of the table. One without a direction may lie anywhere
/// on the ecliptic, so it is averaged over the poles on its own. The likelihood `of_points` is given
/// at every pole.
fn over_poles(
    apparitions: &[(Option<ViewingGeometry>, Vec<[f32; WIDTH]>)],
    of_points: Option<&[[f32; WIDTH]]>,
) -> ScaledCells {
    let directed: Vec<_> = apparitions
        .iter()
        .filter_map(|(geometry, values)| Some((geometry.as_ref()?, values)))
        .collect();
    // A single apparition with a direction is also averaged on its own, which is quicker.
    let shares_a_pole = directed.len() > 1 || of_points.is_some();
    let mut of_points = of_points.into_iter().flatten();
    let mut cells = Scaled::ZERO;
    widest(
        #[inline(always)]
        || {
            for (beta, poles) in POLES.iter().enumerate() {
                let mut whole = match shares_a_pole {
                    true => Scaled::ZERO,
                    false => Scaled::new([1.0; WIDTH], 0),
                };
                let each = 1.0 / poles.len() as f32;
                for pole in poles.iter().filter(|_| shares_a_pole) {
                    let mut product =
                        Scaled::new(of_points.next().copied().unwrap_or([1.0; WIDTH]), 0);
                    for (geometry, values) in &directed {
                        let (below, share) = geometry.view(pole);
                        let low = &values[below];
                        let high = &values[below + 1];
                        product.multiply(
                            #[inline(always)]
                            |at| low[at] + share * (high[at] - low[at]),
                        );
                    }
                    whole.add(each, product);
                }
                for (geometry, values) in apparitions
                    .iter()
                    .filter(|(geometry, _)| !shares_a_pole || geometry.is_none())
                {
                    let mut shares = [0.0; VIEWS];
                    let mut mean = [0.0; WIDTH];
                    for pole in poles {
                        let (below, share) = geometry.unwrap_or(ViewingGeometry::ANY).view(pole);
                        shares[below] += (1.0 - share) * each;
                        shares[below + 1] += share * each;
                    }
                    for (&share, values) in shares.iter().zip(values) {
                        if share > 0.0 {
                            add_scaled(&mut mean, share, values);
                        }
                    }
                    whole.multiply(|at| mean[at]);
                }
                let mut part = Scaled::new([0.0; BETA_CELLS * P_CELLS], whole.exponent);
                for class in whole.values.as_chunks::<P_CELLS>().0 {
                    add_scaled(
                        &mut part.values[beta * P_CELLS..],
                        1.0 / CLASSES as f32,
                        class,
                    );
                }
                cells.add(1.0, part);
            }
        },
    );
    cells
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;
    use rand::Rng;

    use super::*;
    use crate::model::random::stream;

    type Values = Vec<[f32; WIDTH]>;

    /// Returns an apparition at an ecliptic longitude, or without a direction, with random values.
    fn apparition(longitude_deg: Option<f32>, number: u64) -> (Option<ViewingGeometry>, Values) {
        let geometry = longitude_deg.map(|longitude_deg| {
            let (sin, cos) = longitude_deg.to_radians().sin_cos();
            ViewingGeometry {
                bisector: Vector3::new(cos, sin, 0.0),
                sunward: Vector3::new(-sin, cos, 0.0),
            }
        });
        let mut random = stream(8, "test", number);
        let row = |_| std::array::from_fn(|_| random.random());
        (geometry, (0..VIEWS).map(row).collect())
    }

    #[test]
    fn single_points_and_apparitions_with_directions_share_a_pole_and_all_share_a_class() {
        let cases: [&[Option<f32>]; 4] = [
            &[Some(10.0)],
            &[Some(10.0), None, None],
            &[Some(10.0), Some(80.0)],
            &[Some(10.0), None, Some(80.0), Some(200.0)],
        ];
        let mut random = stream(9, "test", 0);
        let poles = POLES.iter().flatten();
        let points = Vec::from_iter(poles.map(|_| std::array::from_fn(|_| random.random())));
        let both = |longitudes| [(longitudes, None), (longitudes, Some(&points[..]))];
        for (longitudes, of_points) in cases.into_iter().flat_map(both) {
            let apparitions: Vec<_> = (longitudes.iter().zip(0..))
                .map(|(&longitude, number)| apparition(longitude, number))
                .collect();
            let found = over_poles(&apparitions, of_points);
            let values = found.values.map(|value| value * 2_f32.powi(found.exponent));
            let mut rest = of_points;
            for (poles, &row) in POLES.iter().zip(values.as_chunks::<P_CELLS>().0) {
                let own = rest.as_mut().and_then(|rest| rest.split_off(..poles.len()));
                for (p, found) in row.into_iter().enumerate() {
                    let of_class =
                        |class| brute_force(&apparitions, own, poles, class * P_CELLS + p);
                    let exact = (0..CLASSES).map(of_class).sum::<f32>() / CLASSES as f32;
                    assert!((found / exact - 1.0).abs() < 1e-4, "{longitudes:?}");
                }
            }
        }
    }

    #[test]
    fn a_product_of_many_apparitions_keeps_its_shape() {
        for (count, has_direction) in [(10, true), (60, true), (500, true), (60, false)] {
            // Each apparition fits poorly, and favours one cell of p by a tenth.
            let value = |at: usize| if at % P_CELLS == 7 { 0.011 } else { 0.01 };
            let one = |number: usize| {
                let longitude = has_direction.then_some(37.0 * number as f32);
                let values = std::array::from_fn(value);
                (apparition(longitude, 0).0, vec![values; VIEWS])
            };
            for row in scaled(over_poles(&Vec::from_iter((0..count).map(one)), None)) {
                let flat = 1.1_f32.powi(-(count as i32)).max(1e-9);
                assert!((row[7] - 1.0).abs() < 1e-3, "{count}: {row:?}");
                assert!((row[0] / flat - 1.0).abs() < 1e-2, "{count}: {row:?}");
            }
        }
    }

    fn brute_force(
        apparitions: &[(Option<ViewingGeometry>, Values)],
        of_points: Option<&[[f32; WIDTH]]>,
        poles: &[Vector3<f32>],
        entry: usize,
    ) -> f32 {
        let mean = |value: &dyn Fn(&Vector3<f32>) -> f32| {
            poles.iter().map(value).sum::<f32>() / poles.len() as f32
        };
        let seen = |geometry: &ViewingGeometry, values: &Values, pole: &Vector3<f32>| {
            let (below, share) = geometry.view(pole);
            (1.0 - share) * values[below][entry] + share * values[below + 1][entry]
        };
        mean(&|pole| {
            let factors = apparitions.iter().map(|(geometry, values)| match geometry {
                Some(geometry) => seen(geometry, values, pole),
                None => mean(&|any_pole| seen(&ViewingGeometry::ANY, values, any_pole)),
            });
            let number = poles.iter().position(|other| other == pole).unwrap();
            factors.product::<f32>() * of_points.map_or(1.0, |values| values[number][entry])
        })
    }
}
