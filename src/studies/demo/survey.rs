//! A simulated survey, written as the archives write theirs.

use std::fmt::Write as _;
use std::io::{Cursor, Write as _};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::analysis::simulation::experiment::distribution;
use crate::analysis::simulation::setup::built_in_shapes;
use crate::error::{About, Error, Result};
use crate::model::Epoch;
use crate::model::orbit::Orbit;
use crate::model::photometry::{diameter_km, flux_of, relative_error};
use crate::model::random::stream;
use crate::model::sky::{Direction, LIGHT_DAYS_PER_AU, View, earth};
use crate::model::trajectory::Trajectory;
use crate::report::demo::FamilyTruth;
use crate::settings::DemoSettings;
use crate::simulate::{Cadence, Peak, Scattering, Simulator, SparseSurvey};
use crate::surveys::gaia;
use itertools::Itertools;

const FIRST_NUMBER: u32 = 10_001;
/// The simulation's epoch, 2010 April 14, in MPCORB's packed form.
const PACKED_EPOCH: &str = "K104E";
/// The shipped families, each with its parent, and about its semi-major axis in au and its inclination in
/// degrees. The simulated families borrow these and nothing else.
const FAMILIES: [(&str, u32, f64, f64); 13] = [
    ("Alauda", 702, 3.17, 22.0),
    ("Eos", 221, 3.01, 10.0),
    ("Eunomia", 15, 2.63, 13.0),
    ("Flora", 8, 2.25, 5.0),
    ("Gefion", 1272, 2.78, 9.0),
    ("Hygiea", 10, 3.15, 5.0),
    ("Koronis", 158, 2.89, 2.0),
    ("Maria", 170, 2.58, 15.0),
    ("Massalia", 20, 2.41, 1.5),
    ("Nysa-Polana", 135, 2.38, 3.0),
    ("Phocaea", 25, 2.36, 23.0),
    ("Themis", 24, 3.13, 1.5),
    ("Vesta", 4, 2.35, 6.5),
];

/// The members of this family have drifted by the Yarkovsky effect, and ZTF has seen every other one.
const FAMILY_WITH_A_V: &str = "Koronis";
/// How far a body of 1 km with an upright axis has drifted, and how far its birth scattered it, in au.
const DRIFT_AU: (f64, f64) = (0.25, 0.03);

/// An epoch, and the brightness as a share of its visit's greatest.
type Measurement = (Epoch, f64);

/// Each file's name and bytes.
type Files = Vec<(String, Vec<u8>)>;

/// Simulates WISE visits (.obs files and Gator replies), ALCDEF nights, single points of Gaia and ZTF, orbits,
/// diameters and family members.
pub fn simulated(settings: &DemoSettings) -> Result<(Vec<FamilyTruth>, Files)> {
    let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
    let [mut alcdef, mut orbits, mut diameters, mut members] = [const { String::new() }; 4];
    let mut wise = Vec::new();
    let mut gaia = String::from("number_mp,epoch_utc,ra,dec,g_mag,g_flux,g_flux_error\n");
    let mut ztf = String::from(
        "object_id,source,band,jd,mag,mag_err,phase_deg,sun_au,observer_au,lon_deg,lat_deg\n",
    );
    let mut truths = Vec::new();
    let simulator =
        Simulator::new(built_in_shapes(), settings.seed).ok_or(Error::input("no shapes"))?;
    let mut thermal = simulator.clone();
    thermal.scattering = Scattering::Thermal(0.5);
    let visit_of_wise = Cadence::default();
    let night = Cadence {
        elongation_deg: 155.0,
        points: 40,
        step_days: 0.008,
        relative_error: 0.01,
        ..visit_of_wise
    };
    let cadence = |name| {
        SparseSurvey::named(name).ok_or_else(|| Error::input(format!("no cadence of {name}")))
    };
    let (cadence_of_gaia, cadence_of_ztf) = (cadence("gaia")?, cadence("ztf")?);
    let each = settings.asteroids / FAMILIES.len() as u32;
    for ((family, parent, a_au, i_deg), index) in FAMILIES.into_iter().zip(0..) {
        let peak = Peak::new(
            0.45 + 0.03 * f64::from(index),
            Some(20.0 + 25.0 * f64::from(index % 3)),
        );
        let population = distribution(vec![peak])?;
        let mut truth = FamilyTruth {
            family: family.into(),
            p_mean: 0.0,
            beta_polar_mean_deg: 0.0,
        };
        for number in (FIRST_NUMBER + index * each..).take(each as usize) {
            let asteroid = simulator.asteroid(number.into(), &population, None);
            let h_mag = random.random_range(8.0..15.0);
            let measured_km =
                (number % 2 == 0).then(|| diameter_km(h_mag, random.random_range(0.05..0.3)));
            let has_drifted = family == FAMILY_WITH_A_V;
            let scattered = stream(settings.seed, "birth", number.into()).random_range(-1.0..1.0);
            let km = measured_km.unwrap_or_else(|| diameter_km(h_mag, 0.15));
            let drift_au = (DRIFT_AU.0 * asteroid.pole().z + DRIFT_AU.1 * scattered) / km;
            let orbit = Orbit {
                a_au: a_au + f64::from(has_drifted) * drift_au,
                i_deg,
                ..visit_of_wise.orbit(simulator.seed, number.into())
            };
            let observe = |cadence: &Cadence, simulator: &Simulator| -> Vec<Measurement> {
                let epochs = cadence.visits_on(&orbit).concat();
                let fluxes = simulator.fluxes(&asteroid, &epochs);
                let greatest = fluxes.iter().copied().fold(0.0, f64::max);
                epochs
                    .into_iter()
                    .zip(fluxes)
                    .map(|(epoch, flux)| (epoch, flux / greatest))
                    .collect()
            };
            truth.p_mean += asteroid.p / f64::from(each);
            truth.beta_polar_mean_deg += asteroid.beta.degrees() / f64::from(each);
            orbits += &mpcorb_line(number, h_mag, &orbit);
            members += &format!("{parent:>10} {number:>11} {number:>11}\n");
            if let Some(km) = measured_km {
                diameters += &format!(
                    "{number:>10} {:>12} {number:>11} {km:8.3} {:8.3}\n",
                    "-",
                    km / 10.0
                );
            }
            let visit = observe(&visit_of_wise, &thermal);
            wise.push(if number % 4 == 0 {
                (format!("{number}.tbl"), gator(&visit))
            } else {
                (format!("{number}.obs"), obs(&visit))
            });
            if number % 3 == 0 {
                let points = cadence_of_gaia.observe(&orbit, simulator.seed, number.into());
                // These points span years and have no distances, so they must follow the real sky's geometry.
                let mut path = Trajectory::new(&orbit);
                let from_l2 = |(
                    Epoch {
                        jd, relative_error, ..
                    },
                    _,
                )| {
                    let observer = gaia::PROFILE.sun_distance_ratio * earth(jd);
                    Epoch::of(
                        jd,
                        View::between(path.position(jd), observer),
                        relative_error,
                    )
                };
                let epochs: Vec<Epoch> = points.into_iter().map(from_l2).collect();
                for (epoch, flux) in epochs.iter().zip(simulator.fluxes(&asteroid, &epochs)) {
                    gaia += &gaia_row(number, h_mag, epoch, flux);
                }
            }
            if has_drifted && number % 2 == 0 {
                let (epochs, bands): (Vec<_>, Vec<_>) = cadence_of_ztf
                    .observe(&orbit, simulator.seed, number.into())
                    .into_iter()
                    .unzip();
                for ((epoch, flux), band) in epochs
                    .iter()
                    .zip(simulator.fluxes(&asteroid, &epochs))
                    .zip(bands)
                {
                    ztf += &ztf_row(number, band, h_mag, &(*epoch, flux));
                }
            }
            if number % 10 == 0 {
                alcdef += &alcdef_block(number, &observe(&night, &simulator));
            }
        }
        // Few digits come back from the store's JSON exactly as they went in.
        for mean in [&mut truth.p_mean, &mut truth.beta_polar_mean_deg] {
            *mean = (*mean * 1e5).round() / 1e5;
        }
        truths.push(truth);
    }

    let texts = [
        ("alcdef.txt", alcdef),
        ("gaia.csv", gaia),
        ("ztf.csv", ztf),
        ("MPCORB.DAT", orbits),
        ("neowise_diameters.txt", diameters),
        ("families.txt", members),
    ];
    let wise = ("wise.zip", zipped(&wise).about("wise.zip")?);
    let files = texts
        .into_iter()
        .map(|(name, text)| (name, text.into_bytes()))
        .chain([wise]);
    let files = Vec::from_iter(files.map(|(name, bytes)| (name.to_owned(), bytes)).sorted());
    Ok((truths, files))
}

fn zipped(files: &[(String, String)]) -> std::io::Result<Vec<u8>> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in files {
        zip.start_file(name, SimpleFileOptions::default())?;
        zip.write_all(text.as_bytes())?;
    }
    Ok(zip.finish()?.into_inner())
}

/// Returns a measurement's magnitude and its error.
fn magnitude(brightest: f64, (epoch, brightness): &Measurement) -> (f64, f64) {
    (
        brightest - 2.5 * brightness.log10(),
        epoch.relative_error / relative_error(1.0),
    )
}

/// A simulated body turns by the time of its epochs, and these archives give the time at which the light arrives.
fn jd_at_observer(epoch: &Epoch) -> f64 {
    epoch.jd + LIGHT_DAYS_PER_AU * epoch.observer_au
}

fn gaia_row(number: u32, h_mag: f64, epoch: &Epoch, flux: f64) -> String {
    let (ra, dec) = epoch.view.line_of_sight().equatorial();
    let days = jd_at_observer(epoch) - gaia::ZERO_JD;
    let mag = h_mag - 2.5 * flux.log10();
    let electrons = 1e10 * flux_of(mag);
    let error = electrons * epoch.relative_error;
    format!("{number},{days:.6},{ra:.6},{dec:.6},{mag:.4},{electrons:.2},{error:.2}\n")
}

fn ztf_row(number: u32, band: &str, h_mag: f64, point: &Measurement) -> String {
    let (mag, error) = magnitude(h_mag, point);
    let Epoch {
        phase_deg,
        sun_au,
        observer_au,
        view,
        ..
    } = point.0;
    let (jd, Direction { lon_deg, lat_deg }) = (jd_at_observer(&point.0), view.line_of_sight());
    format!(
        "{number},ztf,{band},{jd:.6},{mag:.4},{error:.4},{phase_deg:.3},{sun_au:.5},{observer_au:.5},{lon_deg:.4},{lat_deg:.4}\n"
    )
}

fn mpcorb_line(number: u32, h_mag: f64, orbit: &Orbit) -> String {
    let angles = [
        orbit.mean_anomaly_deg,
        orbit.perihelion_deg,
        orbit.node_deg,
        orbit.i_deg,
    ]
    .map(|angle| format!("{angle:9.5}"));
    let angles = angles.join("  ");
    let e = orbit.e;
    let a = orbit.a_au;
    let motion = 0.985_607_668_6 / orbit.a_au.powf(1.5);
    format!(
        "{number:<7} {h_mag:5.2}  0.15 {PACKED_EPOCH} {angles}  {e:9.7} {motion:11.8} {a:11.7}\n"
    )
}

fn obs(visit: &[Measurement]) -> String {
    visit.iter().fold(
        format!("{}\n", visit.len()),
        |mut text, (point, brightness)| {
            let [sun, observer] = [
                point.view.to_sun * point.sun_au,
                point.view.to_observer * point.observer_au,
            ]
            .map(|v| format!("{:.6} {:.6} {:.6}", v.x, v.y, v.z));
            let flux = 0.05 * brightness;
            let _ = write!(
                text,
                "{:.6} 1\n{sun}\n{observer}\n11.0984 {flux:.8} {:.8} 2\n\n\n",
                point.jd,
                flux * point.relative_error
            );
            text
        },
    )
}

fn gator(visit: &[Measurement]) -> String {
    let line = |edge: &str, cells: &[String]| {
        format!(
            "{edge}{}{edge}\n",
            cells
                .iter()
                .map(|cell| format!("{cell:>13}"))
                .collect::<Vec<_>>()
                .join(edge)
        )
    };
    let names = [
        "cntr_u",
        "dist_x",
        "ra",
        "dec",
        "w3mpro",
        "w3sigmpro",
        "w3sat",
        "cc_flags",
        "ph_qual",
        "mjd",
    ];
    let types = [
        "long", "double", "double", "double", "double", "double", "double", "char", "char",
        "double",
    ];
    let mut text = format!("\\fixlen = T\n\\RowsRetrieved = {}\n", visit.len());
    text += &(line("|", &names.map(String::from)) + &line("|", &types.map(String::from)));
    for (point, counter) in visit.iter().zip(1..) {
        let (ra, dec) = point.0.view.line_of_sight().equatorial();
        let (mag, error) = magnitude(7.0, point);
        let mjd = jd_at_observer(&point.0) - 2_400_000.5;
        let row =
            format!("{counter} 0.2 {ra:.6} {dec:.6} {mag:.3} {error:.3} 0.000 0000 XXAX {mjd:.6}");
        text += &line(" ", &row.split(' ').map(String::from).collect::<Vec<_>>());
    }
    text
}

fn alcdef_block(number: u32, night: &[Measurement]) -> String {
    let Some(view) = night.get(night.len() / 2).map(|middle| middle.0.view) else {
        return String::new();
    };
    let bisector = Direction::of(-view.to_sun.normalize() - view.to_observer.normalize());
    let line = |point: &Measurement| {
        let (mag, error) = magnitude(15.0, point);
        format!("DATA={:.6}|{mag:.3}|{error:.3}\n", jd_at_observer(&point.0))
    };
    let data: String = night.iter().map(line).collect();
    format!(
        "STARTMETADATA\nOBJECTNUMBER={number}\nOBSERVERS=Simulated\nFILTER=C\nMAGBAND=V\nPHASE={:+.2}\nPABL={:+.1}\n\
         PABB={:+.1}\nDELIMITER=PIPE\nENDMETADATA\n{data}ENDDATA\n",
        view.phase_deg(),
        bisector.lon_deg,
        bisector.lat_deg
    )
}
