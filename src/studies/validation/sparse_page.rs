//! The validation page's parts on single points and on single asteroids.

use super::members::{Member, WELL_SEEN_POINTS};
use super::score::mean;
use super::simulated::Case;
use super::sky::Sky;
use super::sparse::SparseTrials;
use crate::report::text::header;
use crate::report::wording::{on_axis, with_range};
use crate::solver::Axis;
use crate::studies::markdown::table;

pub fn errors(trials: &SparseTrials) -> String {
    let row = |survey: &str, population: String, cases: &[&Case]| {
        let mut row = vec![survey.to_owned(), population];
        for axis in Axis::BOTH {
            let of = |value: &dyn Fn(&Case) -> f64| {
                on_axis(axis, mean(cases.iter().map(|case| value(case))))
            };
            row.push(of(&|case| case.likelihood[axis].error));
            row.push(of(&|case| {
                case.likelihood[axis].mean - case.likelihood[axis].true_mean
            }));
            row.push(of(&|case| case.no_data[axis].error));
        }
        row
    };
    let mut rows = header(&[
        "survey",
        "population",
        "p",
        "bias",
        "no data",
        "β",
        "bias",
        "no data",
    ]);
    for (survey, cases) in &trials.set {
        for same in cases.chunk_by(|a, b| a.population == b.population) {
            rows.push(row(
                survey,
                same[0].population.clone(),
                &Vec::from_iter(same),
            ));
        }
    }
    let all = || trials.set.iter().flat_map(|(_, cases)| cases);
    for law in ["Hapke", "DAMIT"] {
        let cases = Vec::from_iter(all().filter(|case| case.law == law));
        rows.push(row("All", format!("under {law}'s law"), &cases));
    }
    rows.push(row("**All**", String::new(), &Vec::from_iter(all())));
    table(&rows)
}

pub fn correlations(skies: &[Sky]) -> String {
    let shown = |found: Option<[f64; 2]>| {
        found.map_or("-".into(), |[p, beta]| format!("{p:.2}, {beta:.2}"))
    };
    let well_seen = format!("with {WELL_SEEN_POINTS} single points or more");
    let mut rows = header(&["sources", "asteroids", "in p, β", &well_seen, "at the best"]);
    for sky in skies {
        rows.push(vec![
            sky.sources.clone(),
            sky.all.asteroids.to_string(),
            shown(Some(sky.all.correlations)),
            shown(sky.all.well_seen_correlations),
            shown(sky.best_correlations),
        ]);
    }
    table(&rows)
}

pub fn members(members: &[Member]) -> String {
    let mut rows = header(&[
        "asteroid",
        "points",
        "model's b/a",
        "our p",
        "model's β",
        "our β",
    ]);
    for member in members {
        let mut row = vec![member.number.to_string(), member.points.to_string()];
        for axis in Axis::BOTH {
            let [truth, mean, low95, high95] = member.axes[axis];
            let mark = if member.holds_the_truth(axis) {
                ""
            } else {
                " ✗"
            };
            row.extend([
                on_axis(axis, truth),
                with_range(axis, [mean, low95, high95]) + mark,
            ]);
        }
        rows.push(row);
    }
    let [p, beta] = Axis::BOTH.map(|axis| {
        members
            .iter()
            .filter(|member| member.holds_the_truth(axis))
            .count()
    });
    let misses = |guess: &dyn Fn(&Member, Axis) -> f64| {
        Axis::BOTH.map(|axis| {
            let miss = |member: &Member| (guess(member, axis) - member.axes[axis][0]).abs();
            on_axis(axis, mean(members.iter().map(miss)))
        })
    };
    let [p_miss, beta_miss] = misses(&|member, axis| member.axes[axis][1]);
    let [p_guess, beta_guess] =
        misses(&|_, axis| mean(members.iter().map(|member| member.axes[axis][0])));
    format!(
        "{}\nOf {} intervals, {p} hold the model's b/a and {beta} its β. The mean miss is {p_miss} and {beta_miss}.\n\
         One fixed guess, at the models' own mean, misses by {p_guess} and {beta_guess}.\n",
        table(&rows),
        members.len()
    )
}
