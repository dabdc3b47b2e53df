//! A body as seen from above its pole, which is what its elongation is measured on.

use nalgebra::Vector2;

type Point = Vector2<f64>;

/// A convex polygon.
#[derive(Clone, Debug)]
pub struct Outline(Vec<Point>);

impl Outline {
    /// Finds the convex hull of points, by Andrew's monotone chain.
    pub fn of(mut points: Vec<Point>) -> Self {
        points.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
        let chain = |points: &mut dyn Iterator<Item = &Point>| {
            let mut kept: Vec<Point> = Vec::new();
            for point in points {
                while matches!(kept.as_slice(), [.., a, b] if (b - a).perp(&(point - a)) <= 0.0) {
                    kept.pop();
                }
                kept.push(*point);
            }
            kept.pop();
            kept
        };
        Self([chain(&mut points.iter()), chain(&mut points.iter().rev())].concat())
    }

    /// Returns the longest diameter after x is multiplied by `stretch`. Rotating calipers visit
    /// every pair of vertices that it can join.
    pub fn diameter(&self, stretch: f64) -> Point {
        let at = |i: usize| self.0[i % self.0.len()];
        let mut far = 1;
        let mut longest = Point::zeros();
        for near in 0..self.0.len() {
            let edge = at(near + 1) - at(near);
            loop {
                let span = at(far) - at(near);
                let span = Point::new(stretch * span.x, span.y);
                longest = if span.norm_squared() > longest.norm_squared() {
                    span
                } else {
                    longest
                };
                if far > near + self.0.len() || edge.perp(&(at(far + 1) - at(far))) < 0.0 {
                    break;
                }
                far += 1;
            }
        }
        longest
    }

    /// Returns the width at right angles to the longest diameter, divided by that diameter.
    pub fn elongation(&self, stretch: f64) -> f64 {
        let diameter = self.diameter(stretch);
        let heights = self
            .0
            .iter()
            .map(|point| diameter.perp(&Point::new(stretch * point.x, point.y)));
        let (least, greatest) = heights.fold((f64::MAX, f64::MIN), |(a, b), height| {
            (a.min(height), b.max(height))
        });
        (greatest - least) / diameter.norm_squared()
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn the_diameter_is_the_longest_of_all_pairs() {
        let mut random = crate::model::random::stream(1, "outline", 0);
        for count in 3..200 {
            // On a lattice many edges are parallel, and many points in line.
            let mut coordinate = || {
                if count % 2 == 0 {
                    random.random()
                } else {
                    f64::from(random.random_range(0..6))
                }
            };
            let points: Vec<Point> = (0..count + 5)
                .map(|_| Point::new(coordinate(), coordinate()))
                .collect();
            for stretch in [0.3, 1.0, 2.5] {
                let spans = points.iter().flat_map(|a| {
                    points
                        .iter()
                        .map(move |b| (stretch * (a.x - b.x)).hypot(a.y - b.y))
                });
                let found = Outline::of(points.clone()).diameter(stretch).norm();
                assert!(
                    (found - spans.fold(0.0, f64::max)).abs() < 1e-12,
                    "{count} {stretch}"
                );
            }
        }
    }
}
