//! Simulated skies that differ from the forward model in the ways that real ones do. Each is ingested into a store
//! of its own, and passes the cuts of ZTF.

use datafusion::arrow::array::RecordBatchIterator;
use indicatif::ProgressBar;
use rand::Rng;
use rayon::prelude::*;
use serde::Serialize;

use crate::analysis::estimator::Method;
use crate::analysis::simulation::setup::built_in_shapes;
use crate::error::{About, Error, Result};
use crate::model::random::stream;
use crate::results::{Axis, Measurement, Quantity};
use crate::session::{Population, Session};
use crate::simulate::{Asteroid, Group, Peak, Scattering, Simulator, Sky};
use crate::store::row::{Row, rows};

const USUAL_ASTEROIDS: u32 = 500;
/// One random sky in this many follows Hapke's law, which takes long to render.
const HAPKE_TURN: usize = 5;
/// A second survey that drifts has one asteroid in this many.
const DRIFTING_TURN: usize = 4;

rows! {
    SimulatedPoint {
        number: i64,
        source: String,
        band: String,
        jd: f64,
        mag: f64,
        mag_err: f64,
        phase_deg: f64,
        sun_au: f64,
        observer_au: f64,
        lon_deg: f64,
        lat_deg: f64,
    }
}

#[derive(Serialize)]
pub struct Skies {
    pub asteroids: u32,
    /// Each named sky with each kind of body.
    pub set: Vec<SkyCase>,
    pub random: Vec<SkyCase>,
}

#[derive(Serialize)]
pub struct SkyCase {
    pub name: String,
    pub bodies: &'static str,
    pub sky: Sky,
    /// The true mean p, β and c/b of the asteroids that were solved.
    pub truth: [f64; 3],
    pub found: [Option<Measurement>; 3],
    /// The share of the asteroids whose own 95% intervals of p and of β hold the truth. With a second survey, it is
    /// that of its asteroids.
    pub members_held: [f64; 2],
    pub r_hat: f64,
    pub effective_draws: f64,
    pub warnings: Vec<&'static str>,
}

fn usual_group() -> Group {
    Group {
        peak: Peak::new(0.65, Some(35.0)),
        c_over_b: 0.83,
        depth_mag: 2.0,
        nights: 12,
    }
}

/// Returns 30% of round and well measured asteroids, and the rest as they are.
fn with_round_ones(rest: Group) -> Vec<Group> {
    let round = Peak {
        p: 0.85,
        weight: 0.3,
        ..rest.peak
    };
    vec![
        Group {
            peak: round,
            depth_mag: 4.0,
            nights: 15,
            ..rest
        },
        Group {
            peak: Peak {
                weight: 0.7,
                ..rest.peak
            },
            ..rest
        },
    ]
}

/// Returns each sky with its name, and whether a second survey sees it with a drift.
fn named_skies() -> Vec<(String, Sky, bool)> {
    let usual = usual_group();
    let mut skies = Vec::new();
    for c_over_b in [0.65, 0.83, 1.0] {
        for beta_deg in [35.0, 68.0] {
            let group = Group {
                peak: Peak::new(0.65, Some(beta_deg)),
                c_over_b,
                ..usual
            };
            skies.push((
                format!("c/b {c_over_b}, β {beta_deg}°"),
                Sky::of(vec![group]),
                false,
            ));
        }
    }
    let poor = Group {
        peak: Peak::new(0.55, Some(35.0)),
        depth_mag: 0.3,
        ..usual
    };
    let others = [
        (
            "The median point at the limit",
            Sky::of(vec![Group {
                depth_mag: 0.0,
                nights: 25,
                ..usual
            }]),
            false,
        ),
        (
            "Round and bright, with elongated and faint",
            Sky::of(with_round_ones(poor)),
            false,
        ),
        (
            "One point in 20 is a blend",
            Sky {
                blend_share: 0.05,
                ..Sky::of(vec![usual])
            },
            false,
        ),
        (
            "A second survey drifts 0.2 mag a year",
            Sky::of(vec![usual]),
            true,
        ),
        (
            "Seasons have errors of 0.15 mag",
            Sky {
                season_error_mag: 0.15,
                ..Sky::of(vec![usual])
            },
            false,
        ),
    ];
    skies.extend(others.map(|(name, sky, drifts)| (name.into(), sky, drifts)));
    skies
}

fn random_sky(seed: u64, number: usize) -> Sky {
    let mut random = stream(seed, "random sky", number as u64);
    let depth_mag = random.random_range(0.0..3.0);
    let group = Group {
        peak: Peak {
            p_spread: random.random_range(0.06..0.12),
            beta_spread_deg: random.random_range(8.0..20.0),
            ..Peak::new(
                random.random_range(0.52..0.8),
                Some(random.random_range(15.0..75.0)),
            )
        },
        c_over_b: random.random_range(0.65..1.0),
        depth_mag,
        // Half of the exposures at the limit give no point.
        nights: random.random_range(8..16) * if depth_mag < 0.5 { 2 } else { 1 },
    };
    Sky {
        apparitions: random.random_range(1..=6),
        noise_scale: random.random_range(0.8..1.25),
        blend_share: if random.random_bool(0.25) { 0.03 } else { 0.0 },
        ..Sky::of(if random.random_bool(0.33) {
            with_round_ones(group)
        } else {
            vec![group]
        })
    }
}

/// `given` has the shapes that the user gave.
pub fn trials(
    session: &Session,
    given: &Simulator,
    random_skies: usize,
    progress: &ProgressBar,
) -> Result<Skies> {
    let settings = &session.settings().simulate;
    let asteroids = Some(settings.asteroids)
        .filter(|&count| count > 0)
        .unwrap_or(USUAL_ASTEROIDS);
    let irregular = Simulator::new(built_in_shapes(), 0).ok_or(Error::input("no shapes"))?;
    let kinds = [("irregular", &irregular), ("given", given)];
    let named = named_skies();
    progress.inc_length((kinds.len() * named.len() + random_skies) as u64);
    let mut count = 0;
    let mut case = |name: &str, sky: &Sky, drifts: bool, kind: usize, law: Scattering| {
        let (bodies, simulator) = kinds[kind % kinds.len()];
        let mut simulator = simulator.clone();
        count += 1;
        simulator.seed = stream(settings.seed, "skies", count).random();
        simulator.scattering = law;
        progress.inc(1);
        let (truths, points) = observed(sky, drifts, &simulator, asteroids);
        solved(
            session,
            (name, bodies),
            sky,
            &truths,
            &points,
            if drifts { DRIFTING_TURN } else { 1 },
        )
    };
    let of_damit = Scattering::LommelSeeligerLambert(0.1);
    let mut skies = Skies {
        asteroids,
        set: Vec::new(),
        random: Vec::new(),
    };
    for (name, sky, drifts) in &named {
        for kind in 0..kinds.len() {
            skies.set.push(case(name, sky, *drifts, kind, of_damit)?);
        }
    }
    for number in 0..random_skies {
        let is_hapke = number % HAPKE_TURN == HAPKE_TURN - 1;
        let law = if is_hapke {
            Scattering::Hapke(settings.hapke)
        } else {
            of_damit
        };
        skies.random.push(case(
            "",
            &random_sky(settings.seed, number),
            false,
            number,
            law,
        )?);
    }
    Ok(skies)
}

/// Returns the asteroids, which are numbered from 1, and their points.
fn observed(
    sky: &Sky,
    drifts: bool,
    simulator: &Simulator,
    asteroids: u32,
) -> (Vec<Option<Asteroid>>, Vec<SimulatedPoint>) {
    let drifting = Sky {
        drift_mag_per_year: 0.2,
        ..sky.clone()
    };
    let of_asteroid = |number: u32| {
        let (mut truth, mut points) = (None, Vec::new());
        let surveys = if drifts && (number as usize).is_multiple_of(DRIFTING_TURN) {
            2
        } else {
            1
        };
        for ((source, sky), survey) in [("ztf", sky), ("atlas", &drifting)]
            .into_iter()
            .zip(0..surveys)
        {
            let (asteroid, detections) = sky.observe(simulator, number.into(), survey).unzip();
            truth = asteroid;
            points.extend(detections.iter().flatten().map(|detection| {
                let epoch = &detection.epoch;
                let sight = epoch.view.line_of_sight();
                SimulatedPoint {
                    number: number.into(),
                    source: source.into(),
                    band: detection.band.into(),
                    jd: epoch.jd,
                    mag: detection.mag,
                    mag_err: detection.error_mag(),
                    phase_deg: epoch.phase_deg,
                    sun_au: epoch.sun_au,
                    observer_au: epoch.observer_au,
                    lon_deg: sight.lon_deg,
                    lat_deg: sight.lat_deg,
                }
            }));
        }
        (truth, points)
    };
    let (truths, points): (_, Vec<_>) = (1..=asteroids).into_par_iter().map(of_asteroid).unzip();
    (truths, points.concat())
}

/// Ingests and solves a sky. The asteroids' own intervals are tested on one in `turn`.
fn solved(
    session: &Session,
    (name, bodies): (&str, &'static str),
    sky: &Sky,
    truths: &[Option<Asteroid>],
    points: &[SimulatedPoint],
    turn: usize,
) -> Result<SkyCase> {
    let folder = tempfile::tempdir().about("a temporary store")?;
    let session = session
        .at_store(&folder.path().join("store").to_string_lossy())
        .for_own_input();
    let batches = Vec::from_iter(SimulatedPoint::batches(points).map(Ok));
    session.ingest_table(
        "sky",
        RecordBatchIterator::new(batches, SimulatedPoint::schema()),
    )?;
    let results = session.solve(&Population::Condition("true".into()), Method::Likelihood)?;
    let result = &results.populations()[0];
    let inference = &result
        .likelihood()
        .ok_or(Error::input("a simulated sky was not solved"))?
        .inference;

    let values = |body: &Asteroid| [body.p, body.beta.degrees(), body.c_over_b];
    let members = inference.members.iter();
    let members = Vec::from_iter(
        members
            .filter_map(|member| Some((member, values(truths[member.id as usize - 1].as_ref()?)))),
    );
    let held = |axis: Axis| {
        let tested = || {
            members
                .iter()
                .filter(|(member, _)| (member.id as usize).is_multiple_of(turn))
        };
        let holding = tested().filter(|(member, truth)| {
            let (_, interval) = member.axes[axis];
            (interval.low95..=interval.high95).contains(&truth[axis])
        });
        holding.count() as f64 / tested().count().max(1) as f64
    };
    let measurements = inference.measurements();
    Ok(SkyCase {
        name: name.into(),
        bodies,
        sky: sky.clone(),
        truth: std::array::from_fn(|at| {
            members.iter().map(|(_, truth)| truth[at]).sum::<f64>() / members.len() as f64
        }),
        found: [Quantity::P, Quantity::BETA, Quantity::C_OVER_B]
            .map(|quantity| measurements.get(quantity).copied()),
        members_held: Axis::BOTH.map(held),
        r_hat: inference.convergence.r_hat,
        effective_draws: inference.convergence.effective_draws,
        warnings: result.warnings.iter().map(|warning| warning.code).collect(),
    })
}
