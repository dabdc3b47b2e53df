//! Populations' results as text: the answer first, and the details on request.

use std::collections::BTreeSet;

use super::rotation;
use super::text::{aligned, header, laid_out, shown};
use super::wording::{
    BETA_CONVENTION, MethodWording, PAPER_IS_BIASED, described, mean_with_interval, parts_of_error,
    quantity_header, with_each_quantity, without_untold_rotation,
};
use crate::analysis::estimator::Method;
use crate::analysis::result::{LikelihoodEstimate, PopulationResult};
use crate::likelihood::{PredictiveCheck, Screen};
use crate::population::default_sources::LeftOut;
use crate::results::{Axis, AxisMarginal, Solution};
use crate::runs::results::Results;
use crate::runs::rows::isotropic_marginal;
use crate::words::counted;

/// Gives one population's quantities, what they rest on, and what to beware of.
pub fn answer(results: &Results, result: &PopulationResult) -> String {
    let summary = results.summary(result);
    let mut text = match summary.asteroids {
        Some(asteroids) => format!(
            "{}: {}, from {}\n\n",
            result.name,
            counted(asteroids, "asteroid"),
            summary.sources
        ),
        None => format!("{}: {}\n\n", result.name, values_of(results, result)),
    };
    let mut rows = Vec::new();
    for (quantity, measurement) in result.measurements().iter() {
        rows.push(vec![
            quantity.title.into(),
            described(quantity, Some(*measurement), result.is_beta_unconstrained()),
            parts_of_error(quantity, measurement).unwrap_or_default(),
        ]);
    }
    rows.extend(rotation::share_rows(results, result));
    text += &aligned(&rows, 3);

    let effective = |count| {
        format!("With their weights, the asteroids tell as much as {count:.0} unweighted ones.")
    };
    let warnings = Vec::from_iter(
        result
            .warnings
            .iter()
            .map(|warning| warning.summary.as_str()),
    );
    let shift = result
        .paper()
        .and_then(|estimate| Some(estimate.deconvolved.as_ref()?.1));
    let remarks = [
        summary.asteroids_effective.map(effective),
        rotation::remark(results, result),
        summary.left_out.map(about_left_out),
        shift.map(|shift| format!("The deconvolved picture (p shifted by {shift}) is cosmetic. It is in the JSON and in --out.")),
        (!warnings.is_empty()).then(|| format!("Warnings: {}.", warnings.join("; "))),
    ];
    let remarks = String::from_iter(remarks.into_iter().flatten().map(|remark| remark + "\n"));
    if remarks.is_empty() {
        text
    } else {
        text + "\n" + &remarks
    }
}

fn about_left_out(sources: String) -> String {
    format!("Left out by default: {sources}. A condition on source or band brings them in.")
}

/// Counts the values that a solution was fitted to.
fn values_of(results: &Results, result: &PopulationResult) -> String {
    let count = result.solution().map_or(0, |solution| solution.cdf().len());
    counted(count, MethodWording::of(results).value_name())
}

/// Returns a table with a line for each population.
pub fn overview(results: &Results) -> String {
    let mut rows = quantity_header(&["population", "sources", "warnings", "asteroids"]);
    for result in &results.populations {
        let summary = results.summary(result);
        let codes = Vec::from_iter(result.warnings.iter().map(|warning| warning.code));
        let codes = if result.is_solved() {
            codes.join(" ")
        } else {
            summary.status
        };
        let first = [
            result.name.clone(),
            summary.sources,
            codes,
            shown(summary.asteroids.or(summary.samples), 0),
        ];
        rows.push(with_each_quantity(first, |quantity| {
            mean_with_interval(result, quantity)
        }));
    }
    let mut rows = without_untold_rotation(rows);
    // The answer belongs beside the name, so the columns of words go last.
    for row in &mut rows {
        row[1..].rotate_left(2);
    }
    let numbers = rows[0].len() - 2;
    let mut text = laid_out(&rows, |column| column == 0 || column >= numbers);
    let shares_of = |result: &PopulationResult| {
        let own = rotation::share_rows(results, result).into_iter();
        Vec::from_iter(own.map(|row| [vec![result.name.clone()], row].concat()))
    };
    let shares = Vec::from_iter(results.populations.iter().flat_map(shares_of));
    text.extend((!shares.is_empty()).then(|| format!("\n{}", aligned(&shares, 3))));
    text + &left_out_of_any(results)
}

/// Names the sources and bands that the defaults left out of any population.
pub fn left_out_of_any(results: &Results) -> String {
    let samples = results
        .populations
        .iter()
        .flat_map(|result| &result.description);
    let names = BTreeSet::from_iter(
        samples
            .flat_map(|sample| &sample.left_out)
            .map(LeftOut::name),
    );
    match Vec::from_iter(names).join(", ") {
        names if names.is_empty() => names,
        names => format!("\n{}\n", about_left_out(names)),
    }
}

/// Says what the intervals and β mean, and what made the results.
pub fn footer(results: &Results) -> String {
    let wording = MethodWording::of(results);
    let (kind, what) = wording.intervals();
    let mut text = String::from("\n");
    if results
        .populations
        .iter()
        .any(|result| result.bands().is_some())
    {
        text += &format!("Ranges and ± are 95% {kind} intervals, which {what}.\n");
    }
    text += &format!("p = b/a. {BETA_CONVENTION}.\n{}.", wording.method());
    text.extend(
        results
            .data_version()
            .map(|version| format!(" Data version {version}.")),
    );
    match results.method() {
        Method::Likelihood => text + "\n",
        Method::Paper => format!("{text}\n{PAPER_IS_BIASED}\n"),
    }
}

/// Describes how one population's sample was chosen and fitted, and lists its marginals.
pub fn details(results: &Results, result: &PopulationResult) -> String {
    let summary = results.summary(result);
    let mut text = format!("\n{}\n\n{}", result.name, steps(result));
    let Some(solution) = result.solution() else {
        return text;
    };
    if result.description.is_some() {
        text += &format!(
            "\nBands: {}. Weighting: {}.\nMedian η {}; noise alone would give {}. Measured diameters: {}% of the asteroids.\n",
            if summary.bands.is_empty() {
                "none"
            } else {
                &summary.bands
            },
            summary.weighting,
            shown(summary.eta_median, 3),
            shown(summary.eta_noise_median, 3),
            shown(
                summary.diameter_measured_share.map(|share| 100.0 * share),
                0
            ),
        );
    }
    let (values, error) = (values_of(results, result), solution.relative_error());
    text += &format!("{values}, fitted with a relative error of {error:.4}.\n");
    text.extend(
        results
            .estimator
            .forward_table()
            .map(|table| format!("Forward table {table}.\n")),
    );
    text.extend(result.likelihood().map(inference));
    for (axis, marginal) in Axis::BOTH.into_iter().zip(solution.axes()) {
        text += &marginal_table(result, solution, axis, marginal);
    }
    text.extend(result.likelihood().map(rotation::tables));
    text
}

/// Lists what was left of a sample after each step of its selection.
pub fn steps(result: &PopulationResult) -> String {
    let Some(sample) = &result.description else {
        return String::new();
    };
    let mut rows = header("step | asteroids | lost | points | windows");
    for step in &sample.steps {
        let (asteroids, lost) = (step.asteroids.to_string(), step.asteroids_lost.to_string());
        rows.push(vec![
            step.step.clone(),
            asteroids,
            lost,
            shown(step.points, 0),
            shown(step.windows, 0),
        ]);
    }
    aligned(&rows, 1)
}

/// Describes the surveys' faults, the predictive check and the sampler of the likelihood method.
fn inference(
    LikelihoodEstimate {
        inference,
        noise,
        single_points,
        point_noise,
        ..
    }: &LikelihoodEstimate,
) -> String {
    let mut text = String::new();
    for used in single_points {
        let (points, asteroids) = (
            counted(used.points, "point"),
            counted(used.asteroids, "asteroid"),
        );
        text += &format!(
            "The source {} is used as single points: {points} of {asteroids}.\n",
            used.source
        );
        text += &screen(&used.screen);
    }
    for (channel, noise) in point_noise {
        let [bright, middle, faint] = noise.factors;
        let error = middle * noise.factor_relative_error;
        text += &format!(
            "The noise of {channel} is {middle:.2} ± {error:.2} times its errors ({bright:.2} for \
             bright points, {faint:.2} for faint ones), in {} of the whole survey.\n",
            counted(noise.pairs, "pair")
        );
    }
    for (channel, scale) in noise {
        let factor = scale.log.exp();
        let error = scale.log.exp() * scale.deviation;
        let windows = counted(scale.windows, "window");
        text += &format!(
            "The noise of {channel} is {factor:.2} ± {error:.2} times its error bars, in \
             {windows} of the whole survey.\n"
        );
    }
    if let Some(PredictiveCheck { all, .. }) = &inference.check {
        text += &format!(
            "Median η {:.3}; the fit predicts {:.3}. The two CDFs are {:.3} apart \
             (p-value {:.3}).\n",
            all.eta_median, all.eta_median_predicted, all.distance, all.p_value
        );
    }
    let found = inference.convergence;
    text + &format!(
        "The sampler's R-hat is {:.3}, with {:.0} effective draws.\n",
        found.r_hat, found.effective_draws
    )
}

/// Describes a survey's detection limit and blends, if it has any.
fn screen(Screen { limit, blends }: &Screen) -> String {
    let mut text = String::new();
    if let Some(limit) = limit {
        text += &format!(
            "Its points are detected down to an error of {:.2} mag, which is allowed for.\n",
            limit.error_mag
        );
    }
    let [within_deg, share] =
        [blends.crowded_within_deg, blends.shares].map(|all| all.into_iter().fold(0.0, f32::max));
    if within_deg > 0.0 {
        text += &format!(
            "Its faintest points are not used within {within_deg}° of the Galactic plane, where many are too bright.\n"
        );
    }
    if share > 0.0 {
        text += &format!(
            "Up to {:.1}% of its points are dropped as blends with stars.\n",
            100.0 * share
        );
    }
    text
}

/// Lays out one marginal, with its 95% band and the truth if they are known.
fn marginal_table(
    result: &PopulationResult,
    solution: &Solution,
    axis: Axis,
    marginal: AxisMarginal,
) -> String {
    let mut text = String::new();
    let mut columns = Vec::new();
    if axis == Axis::Beta && result.is_beta_unconstrained() {
        text += "\nThe data cannot tell β. These are the shares that they allow.\n";
    } else {
        columns.push(("share", marginal.shares));
    }
    if let Some(band) = result.band(axis) {
        let intervals = || band.shares.iter();
        columns.push(("low95", intervals().map(|share| share.low95).collect()));
        columns.push(("high95", intervals().map(|share| share.high95).collect()));
    }
    if let Some(truth) = &result.truth {
        columns.push(("truth", truth.axes[axis].true_marginal.clone()));
    }
    if axis == Axis::Beta {
        columns.push(("isotropic", isotropic_marginal(solution)));
    }

    let (node_name, decimals) = match axis {
        Axis::P => ("p", 3),
        Axis::Beta => ("beta_polar_deg", 1),
    };
    let mut rows = header(node_name);
    rows[0].extend(columns.iter().map(|(name, _)| name.to_string()));
    for (at, node) in marginal.nodes.iter().enumerate() {
        let mut row = vec![format!("{node:.decimals$}")];
        row.extend(
            columns
                .iter()
                .map(|(_, shares)| format!("{:.4}", shares[at])),
        );
        rows.push(row);
    }
    text + "\n" + &aligned(&rows, 0)
}
