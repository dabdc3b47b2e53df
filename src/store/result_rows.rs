//! The columns of the tables of results.

use super::quantity_columns::{DifferenceColumns, ErrorPartColumns, SlopeColumns, ValueColumns};
use super::row::{Text, rows};

rows! {
    Run {
        run: i64,
        created_utc: String,
        command: String,
        spinshape_version: String,
        /// The version of the store that the run read.
        store_version: i64,
        data_version: String,
        settings: String,
        /// The populations' SQL, as JSON.
        definitions: String,
        /// A checksum of everything that the results depend on.
        inputs_checksum: String,
        /// The files that the run was given and did not read, each with the reason, one to a line.
        skipped_files: Option<String>,
    }

    /// What is remembered of a run for good.
    PastRun {
        run: i64,
        created_utc: String,
        spinshape_version: String,
        data_version: String,
    }

    /// The answer to one question, with all that it takes to repeat it. It is numbered as runs are,
    /// but is none of them.
    PinnedAnswer {
        run: i64,
        created_utc: String,
        note: String,
        /// What was asked, as JSON.
        question: String,
        /// The answer, as `--format json` prints it.
        answer: String,
        spinshape_version: String,
        store_version: i64,
        data_version: String,
        settings: String,
        definitions: String,
    }

    Pin {
        run: i64,
        note: String,
    }

    Population {
        run: i64,
        population: Text,
        method: Text,
        model: Text,
        status: String,
        message: Option<String>,
        definition: String,
        sources: String,
        bands: String,
        weighting: String,
        asteroids_selected: Option<i64>,
        asteroids_with_data: Option<i64>,
        asteroids: Option<i64>,
        samples: Option<i64>,
        diameter_measured_share: Option<f64>,
        eta_median: Option<f64>,
        eta_noise_median: Option<f64>,
        objective: Option<f64>,
        relative_error: Option<f64>,
        means: ValueColumns,
        /// The warnings, one to a line.
        warnings: String,
        data_version: Option<String>,
        beta_constrained: Option<bool>,
        fit_distance: Option<f64>,
        fit_p_value: Option<f64>,
        /// How it is defined: `source`, `pooled`, `size_bin`, `family`, `condition` or `query`.
        kind: Option<Text>,
        family_id: Option<i64>,
        /// The number of unweighted asteroids that would tell as much as the weighted ones.
        asteroids_effective: Option<f64>,
        error_parts: ErrorPartColumns,
        /// The sources and bands of its asteroids that the defaults left out, in words.
        left_out: Option<String>,
        /// It is false if the model does not describe the data, so that the result is not to be trusted.
        is_trusted: Option<bool>,
    }

    /// What is left of a population's sample after one step of its selection.
    SampleStep {
        run: i64,
        population: Text,
        method: Text,
        position: i32,
        step: String,
        asteroids: i64,
        asteroids_lost: i64,
        points: Option<i64>,
        windows: Option<i64>,
    }

    CdfPoint {
        run: i64,
        population: Text,
        method: Text,
        amplitude: f64,
        cdf: f64,
        fit: f64,
    }

    Cell {
        run: i64,
        population: Text,
        method: Text,
        p: f64,
        beta_polar_deg: Option<f64>,
        weight: f64,
    }

    /// One node of the marginal of p or of β, as `axis` says.
    Marginal {
        run: i64,
        population: Text,
        method: Text,
        axis: Text,
        p: Option<f64>,
        beta_polar_deg: Option<f64>,
        weight: f64,
        cumulative: f64,
        isotropic_weight: Option<f64>,
        weight_low68: Option<f64>,
        weight_high68: Option<f64>,
        weight_low95: Option<f64>,
        weight_high95: Option<f64>,
        cumulative_low68: Option<f64>,
        cumulative_high68: Option<f64>,
        cumulative_low95: Option<f64>,
        cumulative_high95: Option<f64>,
    }

    /// One bin of the distribution of signed pole latitude, or of that of periods, as `axis` says.
    SpinMarginal {
        run: i64,
        population: Text,
        method: Text,
        axis: Text,
        pole_lat_min_deg: Option<f64>,
        pole_lat_max_deg: Option<f64>,
        period_min_h: Option<f64>,
        period_max_h: Option<f64>,
        weight: f64,
        weight_low95: f64,
        weight_high95: f64,
    }

    Comparison {
        run: i64,
        population: Text,
        method: Text,
        other_population: Text,
        axis: Text,
        statistic: Text,
        value: f64,
        p_value: Option<f64>,
        matched_value: Option<f64>,
        p_corrected: Option<f64>,
        control_value: Option<f64>,
        control_share: Option<f64>,
        verdict: Option<Text>,
        differences: DifferenceColumns,
        /// The expressions at whose equal values the two were compared, one to a line.
        matched_on: Option<String>,
        overlap_share: Option<f64>,
        /// The corrected p-value that the verdict rests on.
        verdict_p_value: Option<f64>,
        /// Those of the comparison and the pair, and if they were matched those of the two populations. One to a line.
        warnings: Option<String>,
    }

    /// One asteroid's posterior, given its own data and the rest of a population.
    Posterior {
        run: i64,
        population: Text,
        method: Text,
        object_key: i64,
        object_id: Text,
        windows: i64,
        apparitions: i64,
        p_mean: f64,
        p_low68: f64,
        p_high68: f64,
        p_low95: f64,
        p_high95: f64,
        p_below_half_probability: f64,
        beta_polar_mean_deg: f64,
        beta_polar_low68_deg: f64,
        beta_polar_high68_deg: f64,
        beta_polar_low95_deg: f64,
        beta_polar_high95_deg: f64,
        single_points: Option<i64>,
        /// The sources whose series of this asteroid were set aside as faulty.
        sources_set_aside: Option<Text>,
    }

    /// The change of a population's means for each unit of a covariate, or from one of its
    /// categories to another.
    Slope {
        run: i64,
        population: Text,
        method: Text,
        covariate: Text,
        category: Option<Text>,
        reference_category: Option<Text>,
        covariate_mean: Option<f64>,
        asteroids: i64,
        asteroids_lacking: i64,
        slopes: SlopeColumns,
        /// All the covariates that were fitted together, one to a line.
        covariates: String,
        warnings: String,
    }

    /// The means in one bin of a covariate, or in one of its categories.
    TrendBin {
        run: i64,
        population: Text,
        method: Text,
        covariate: Text,
        category: Option<Text>,
        covariate_min: Option<f64>,
        covariate_mean: Option<f64>,
        covariate_max: Option<f64>,
        asteroids: i64,
        means: ValueColumns,
    }
}

impl Population {
    pub fn is_solved(&self) -> bool {
        self.status == "solved"
    }
}
