//! Multiplies an asteroid's apparitions and series at each pole and class of body, and averages over the poles.

use super::cells::{BETA_CELLS, Cells, EMPTY, P_CELLS, add_scaled, greatest};
use super::entries::WIDTH;
use super::evidence::LEAST_LIKELIHOOD;
use super::pole_grid::POLES;
use super::scaled::Scaled;
use super::table::{CLASSES, ForwardTable, VIEWS, ViewingGeometry};
use crate::model::wide::widest;

/// A likelihood in each cell of p and β, for each class of body.
pub type Classes = [Cells; CLASSES];
/// A value for each cell of β, and for each class and rank.
pub type BetaRows = [Scaled<WIDTH>; BETA_CELLS];

/// Turns ranks into cells of p. Returns the values divided by about the greatest, and the logarithm of that.
pub fn by_class(mut rows: BetaRows, table: &ForwardTable) -> (Classes, f64) {
    let exponent = rows.iter().map(|row| row.exponent).max().unwrap_or(0);
    rows.iter_mut().for_each(|row| row.raise_exponent(exponent));
    let top = greatest(&rows.each_ref().map(|row| greatest(&row.values)));
    let of_rank: [[f32; P_CELLS]; P_CELLS] =
        std::array::from_fn(|rank| table.ranks_of_p.map(|shares| shares[rank]));
    let mut classes = [EMPTY; CLASSES];
    for (beta, row) in rows.iter().enumerate() {
        for (cells, ranks) in classes.iter_mut().zip(row.values.as_chunks::<P_CELLS>().0) {
            for (value, shares) in ranks.iter().zip(&of_rank) {
                add_scaled(
                    &mut cells[beta],
                    (value / top).max(LEAST_LIKELIHOOD),
                    shares,
                );
            }
        }
    }
    (
        classes,
        f64::from(top).ln() + f64::from(exponent) * std::f64::consts::LN_2,
    )
}

/// Averages the product of the apparitions' likelihoods over poles. Each apparition
/// comes with its likelihood at every entry of the table. One without a direction may lie anywhere
/// on the ecliptic, so it is averaged over the poles on its own. The likelihood `of_points` is given
/// at every pole.
pub fn over_poles(
    apparitions: &[(Option<ViewingGeometry>, Vec<[f32; WIDTH]>)],
    of_points: Option<&[[f32; WIDTH]]>,
) -> BetaRows {
    let directed: Vec<_> = apparitions
        .iter()
        .filter_map(|(geometry, values)| Some((geometry.as_ref()?, values)))
        .collect();
    // A single apparition with a direction is also averaged on its own, which is quicker.
    let shares_a_pole = directed.len() > 1 || of_points.is_some();
    let mut of_points = of_points.into_iter().flatten();
    let mut rows = [Scaled::ZERO; BETA_CELLS];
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
                rows[beta] = whole;
            }
        },
    );
    rows
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;
    use rand::Rng;

    use super::*;
    use crate::likelihood::tests::TABLE;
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
            let mut rest = of_points;
            for (poles, row) in POLES.iter().zip(found) {
                let own = rest.as_mut().and_then(|rest| rest.split_off(..poles.len()));
                for (entry, found) in row.values.into_iter().enumerate() {
                    let found = found * 2_f32.powi(row.exponent);
                    let exact = brute_force(&apparitions, own, poles, entry);
                    assert!((found / exact - 1.0).abs() < 1e-4, "{longitudes:?}");
                }
            }
        }
    }

    #[test]
    fn a_product_of_many_apparitions_keeps_its_shape() {
        for (count, has_direction) in [(10, true), (60, true), (500, true), (60, false)] {
            // Each apparition fits poorly, and favours one rank by a tenth.
            let value = |at: usize| if at % P_CELLS == 7 { 0.011 } else { 0.01 };
            let one = |number: usize| {
                let longitude = has_direction.then_some(37.0 * number as f32);
                let values = std::array::from_fn(value);
                (apparition(longitude, 0).0, vec![values; VIEWS])
            };
            let (classes, _) = by_class(
                over_poles(&Vec::from_iter((0..count).map(one)), None),
                &TABLE,
            );
            let flat = 1.1_f32.powi(-(count as i32)).max(LEAST_LIKELIHOOD);
            for row in classes.as_flattened() {
                for (found, shares) in row.iter().zip(TABLE.ranks_of_p) {
                    let exact = shares[7] + (1.0 - shares[7]) * flat;
                    assert!((found / exact - 1.0).abs() < 1e-2, "{count}: {row:?}");
                }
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
