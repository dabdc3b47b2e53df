//! Scores the trials, and writes them as a page.

use std::path::Path;

use itertools::Itertools;
use nalgebra::Vector3;

use super::trials::{MIN_POINTS, Trials, Truth};
use crate::error::Result;
use crate::model::sky::Direction;
use crate::report::text::header;
use crate::rotation::{CONFIDENT, CONFIDENT_SENSE, are_same};
use crate::store::tables::Spin;
use crate::studies::markdown::{save_page, table};
use crate::version::VERSION;

/// A sidereal period counts as found if it is right to this share.
const SIDEREAL: f64 = 2e-4;
const BINS: usize = 5;
const POINTS: [i64; 5] = [0, 50, 100, 200, 400];
const AMPLITUDES_MAG: [f64; 3] = [0.0, 0.2, 0.4];

type Case = (Spin, Truth);

pub struct Page<'a> {
    pub real: Vec<Trials>,
    pub simulated: Vec<Trials>,
    pub tumblers: Trials,
    pub shuffled: Vec<Spin>,
    pub parity: Option<i64>,
    pub shapes: &'a str,
    pub data_version: &'a str,
}

fn is_right((row, truth): &Case) -> bool {
    row.period_h
        .is_some_and(|period_h| are_same(period_h, truth.period_h))
}

/// Returns how many of some verdicts are true, as a count and a share.
fn share(verdicts: impl IntoIterator<Item = bool>) -> String {
    let (count, all) = verdicts
        .into_iter()
        .fold((0, 0), |(count, all), is| (count + u32::from(is), all + 1));
    match all {
        0 => "-".into(),
        _ => format!(
            "{count} of {all} ({:.1}%)",
            100.0 * f64::from(count) / f64::from(all)
        ),
    }
}

fn median_deg(values: impl Iterator<Item = f64>) -> String {
    let sorted = values.sorted_by(f64::total_cmp).collect_vec();
    sorted
        .get(sorted.len() / 2)
        .map_or("-".into(), |median| format!("{median:.1}°"))
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}

fn direction(lon_deg: Option<f64>, lat_deg: Option<f64>) -> Option<Vector3<f64>> {
    let (lon_deg, lat_deg) = lon_deg.zip(lat_deg)?;
    Some(Direction { lon_deg, lat_deg }.unit())
}

impl Truth {
    /// Returns the angle to the nearest of its poles.
    fn miss_deg(&self, pole: Vector3<f64>) -> f64 {
        let angles = self.poles.iter().map(|own| own.angle(&pole).to_degrees());
        angles.fold(180.0, f64::min)
    }

    /// Returns `None` if its models disagree.
    fn is_prograde(&self) -> Option<bool> {
        self.poles
            .iter()
            .map(|pole| pole.z > 0.0)
            .all_equal_value()
            .ok()
    }
}

/// Returns the probability of the likelier sense, and whether that is the true one.
fn sense((row, truth): &Case) -> Option<(f64, bool)> {
    let prograde = row.prograde_probability?;
    Some((
        prograde.max(1.0 - prograde),
        (prograde > 0.5) == truth.is_prograde()?,
    ))
}

/// Returns the misses of the pole and of its mirror, if the period is confident and there is a pole.
fn misses_deg((row, truth): &Case) -> Option<[f64; 2]> {
    let pole = direction(row.pole_lon_deg, row.pole_lat_deg).filter(|_| row.is_confident())?;
    let mirror = direction(row.mirror_lon_deg, row.mirror_lat_deg);
    Some([
        truth.miss_deg(pole),
        mirror.map_or(180.0, |mirror| truth.miss_deg(mirror)),
    ])
}

fn periods(all: &[&Trials]) -> String {
    let mut rows =
        header("survey | period right | to 2 × 10⁻⁴ | fixed guess | confident | of those, right");
    for Trials { name, cases } in all {
        let is_sidereal = |(row, truth): &&Case| {
            row.period_h
                .is_some_and(|own| (own / truth.period_h - 1.0).abs() < SIDEREAL)
        };
        let near = |guess: &Case| {
            cases
                .iter()
                .filter(|case| are_same(case.1.period_h, guess.1.period_h))
                .count()
        };
        rows.push(vec![
            name.clone(),
            share(cases.iter().map(is_right)),
            cases.iter().filter(is_sidereal).count().to_string(),
            cases.iter().map(near).max().unwrap_or(0).to_string(),
            share(cases.iter().map(|case| case.0.is_confident())),
            share(
                cases
                    .iter()
                    .filter(|case| case.0.is_confident())
                    .map(is_right),
            ),
        ]);
    }
    table(&rows)
}

fn poles(all: &[&Trials]) -> String {
    let mut rows = header(
        "survey | poles given | median error | or the mirror's | fixed guess | within twice the stated error | mean error of β | confident senses right | fixed guess",
    );
    for Trials { name, cases } in all {
        let given = cases
            .iter()
            .filter_map(|case| Some((case, misses_deg(case)?)))
            .collect_vec();
        let nearer = |misses: &[f64; 2]| misses[0].min(misses[1]);
        let of_beta = |((row, truth), _): &(&Case, _)| {
            let latitude_deg = mean(
                truth
                    .poles
                    .iter()
                    .map(|pole| pole.z.abs().asin().to_degrees()),
            )?;
            Some(latitude_deg - row.pole_lat_deg?.abs())
        };
        let is_sure = |case: &&Case| {
            sense(case).is_some_and(|(probability, _)| probability >= CONFIDENT_SENSE)
        };
        let sure = cases.iter().filter(is_sure).collect_vec();
        let prograde = sure
            .iter()
            .filter(|case| case.1.is_prograde() == Some(true))
            .count();
        rows.push(vec![
            name.clone(),
            given.len().to_string(),
            median_deg(given.iter().map(|(_, misses)| misses[0])),
            median_deg(given.iter().map(|(_, misses)| nearer(misses))),
            median_deg(given.iter().map(|(case, _)| case.1.miss_deg(-Vector3::z()))),
            share(
                given
                    .iter()
                    .map(|(case, misses)| Some(nearer(misses) / 2.0) < case.0.pole_err_deg),
            ),
            mean(given.iter().filter_map(of_beta))
                .map_or("-".into(), |error| format!("{error:+.1}°")),
            share(sure.iter().filter_map(|case| Some(sense(case)?.1))),
            prograde.max(sure.len() - prograde).to_string(),
        ]);
    }
    table(&rows)
}

/// A probability, and whether what it is of came true.
type Claim = (f64, bool);

/// Each kind of claim has its name and the range of its probabilities.
fn calibration(claims: &[(&str, [f64; 2], Vec<Claim>)]) -> String {
    let mut rows = header("of | stated | mean stated | came true");
    for (name, [least, greatest], claims) in claims {
        let width = (greatest - least) / BINS as f64;
        let bin_of = |claim: &&Claim| (((claim.0 - least) / width) as usize).min(BINS - 1);
        for (bin, own) in claims
            .iter()
            .into_group_map_by(bin_of)
            .into_iter()
            .sorted_by_key(|bin| bin.0)
        {
            let low = least + width * bin as f64;
            rows.push(vec![
                (*name).into(),
                format!("{low:.1} to {:.1}", low + width),
                format!(
                    "{:.1}%",
                    100.0 * mean(own.iter().map(|claim| claim.0)).unwrap_or(0.0)
                ),
                share(own.iter().map(|claim| claim.1)),
            ]);
        }
    }
    table(&rows)
}

fn yields(cases: &[Case]) -> String {
    let mut rows = header("points | under 0.2 mag | 0.2 to 0.4 mag | over 0.4 mag");
    for (at, least) in POINTS.iter().enumerate() {
        let of_amplitude = |class: usize| {
            let is_its_own = |(row, truth): &&Case| {
                POINTS.partition_point(|&least| least <= row.points) == at + 1
                    && AMPLITUDES_MAG.partition_point(|&least| least <= -2.5 * truth.p.log10())
                        == class + 1
            };
            share(
                cases
                    .iter()
                    .filter(is_its_own)
                    .map(|case| case.0.is_confident()),
            )
        };
        let name = POINTS
            .get(at + 1)
            .map_or(format!("{least} or more"), |next| {
                format!("{least} to {}", next - 1)
            });
        rows.push(
            [name]
                .into_iter()
                .chain((0..AMPLITUDES_MAG.len()).map(of_amplitude))
                .collect(),
        );
    }
    table(&rows)
}

impl Page<'_> {
    pub fn write(&self, recorded_settings: &serde_json::Value, root: &Path) -> Result<()> {
        let pooled = Trials {
            name: "**All**".into(),
            cases: self
                .simulated
                .iter()
                .flat_map(|trials| trials.cases.clone())
                .collect(),
        };
        let (real, cases) = (self.real.iter().collect_vec(), &pooled.cases);
        let simulated = self.simulated.iter().chain([&pooled]).collect_vec();
        let of_period = |case: &Case| Some((case.0.period_probability?, is_right(case)));
        let of_mirror = |case: &Case| {
            Some((
                case.0.mirror_probability?,
                misses_deg(case).map(|[pole, mirror]| mirror < pole)?,
            ))
        };
        let claims = [
            (
                "the period",
                [0.0, 1.0],
                cases.iter().filter_map(of_period).collect(),
            ),
            (
                "the sense",
                [0.5, 1.0],
                cases.iter().filter_map(sense).collect(),
            ),
            (
                "the mirror pole",
                [0.0, 0.5],
                cases.iter().filter_map(of_mirror).collect(),
            ),
        ];
        let holds_p = |(row, truth): &Case| Some((row.p_low95?..=row.p_high95?).contains(&truth.p));
        let text = format!(
            include_str!("page.md"),
            VERSION = VERSION,
            CONFIDENT = CONFIDENT,
            CONFIDENT_SENSE = CONFIDENT_SENSE,
            MIN_POINTS = MIN_POINTS,
            data_version = self.data_version,
            shapes = self.shapes,
            numbers = self
                .parity
                .map_or("numbered", |parity| ["even-numbered", "odd-numbered"]
                    [parity as usize]),
            real_periods = periods(&real),
            real_poles = poles(&real),
            periods = periods(&simulated),
            poles = poles(&simulated),
            holds_p = share(cases.iter().filter_map(holds_p)),
            yields = yields(cases),
            calibration = calibration(&claims),
            shuffled = share(self.shuffled.iter().map(Spin::is_confident)),
            tumblers = share(self.tumblers.cases.iter().map(|case| case.0.is_confident())),
        );
        save_page(root, text, Vec::new(), recorded_settings)
    }
}
