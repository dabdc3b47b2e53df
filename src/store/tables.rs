//! Every table, and the columns of all but those of results. `docs/reference/tables.md` gives
//! their meanings.
//!
//! Columns are found by name, and one that an older file lacks is null. So make a new one an `Option`.

use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::SchemaRef;

pub use super::result_rows::*;
use super::row::{Row, Text, rows};

/// The `source` of the points that `simulate --write` makes.
pub const SIMULATED: &str = "simulated";
/// The band of points whose metadata has not been read.
pub const UNKNOWN_BAND: &str = "unknown";
/// What stands between the designations in `other_designations`.
pub const DESIGNATION_SEPARATOR: &str = ",";

/// The `ingest` of a row that has been read and that no commit holds yet.
pub const UNCOMMITTED: i64 = -1;

macro_rules! tables {
    ($($variant:ident = $name:literal of $row:ident by $key:literal,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub enum Table {
            $($variant,)+
        }

        impl Table {
            pub const ALL: &[Self] = &[$(Self::$variant,)+];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            pub fn schema(self) -> SchemaRef {
                match self { $(Self::$variant => $row::schema(),)+ }
            }

            /// Returns the integer column whose range the manifest gives for each file.
            pub fn key(self) -> &'static str {
                match self { $(Self::$variant => $key,)+ }
            }
        }
    };
}

tables! {
    Observations = "observations" of Observation by "object_key",
    Duplicates = "duplicates" of Observation by "object_key",
    Windows = "windows" of Window by "object_key",
    Cuts = "cuts" of Cut by "object_key",
    Likelihoods = "likelihoods" of Likelihood by "object_key",
    OtherLikelihoods = "other_likelihoods" of Likelihood by "object_key",
    Spins = "spins" of Spin by "object_key",
    Objects = "objects" of Object by "object_key",
    Families = "families" of Membership by "object_key",
    Identities = "identities" of Identity by "object_key",
    Files = "files" of InputFile by "ingest",
    Rejects = "rejects" of Reject by "ingest",
    Blocks = "blocks" of Block by "ingest",
    Targets = "targets" of Target by "ingest",
    CatalogEntries = "catalog_entries" of CatalogEntry by "ingest",
    FamilyEntries = "family_entries" of FamilyEntry by "ingest",
    Shapes = "shapes" of ShapeModel by "ingest",
    Downloads = "downloads" of Download by "ingest",
    Pins = "pins" of Pin by "run",
    Runs = "runs" of Run by "run",
    Populations = "populations" of Population by "run",
    SampleSteps = "sample_steps" of SampleStep by "run",
    Cdfs = "cdfs" of CdfPoint by "run",
    Solutions = "solutions" of Cell by "run",
    Marginals = "marginals" of Marginal by "run",
    SpinMarginals = "spin_marginals" of SpinMarginal by "run",
    Comparisons = "comparisons" of Comparison by "run",
    Posteriors = "posteriors" of Posterior by "run",
    Trends = "trends" of Slope by "run",
    TrendBins = "trend_bins" of TrendBin by "run",
    RunHistory = "run_history" of PastRun by "run",
    PinnedAnswers = "pinned_answers" of PinnedAnswer by "run",
}

/// Tables whose rows are computed for each asteroid by a run, and which are revised together.
#[derive(Clone, Copy)]
pub struct DerivedGroup {
    /// Its name in messages, and that of the recipe which has the data version that it is current for.
    pub name: &'static str,
    pub tables: &'static [Table],
}

pub const LIKELIHOODS: DerivedGroup = DerivedGroup {
    name: "likelihoods",
    tables: &[Table::Likelihoods, Table::OtherLikelihoods],
};
pub const SPINS: DerivedGroup = DerivedGroup {
    name: "spins",
    tables: &[Table::Spins],
};
pub const DERIVED_GROUPS: [DerivedGroup; 2] = [LIKELIHOODS, SPINS];

/// The order of the rows of `observations` and `duplicates`.
pub const OBSERVATION_ORDER: [&str; 5] = ["object_key", "source", "band", "block_id", "jd"];

impl Table {
    /// Returns the columns by which a table of asteroids is sorted. Such a table lies in layers. The
    /// other tables have no order, and give no columns.
    pub fn order(self) -> &'static [&'static str] {
        match self {
            Self::Observations | Self::Duplicates => &OBSERVATION_ORDER,
            Self::Windows => &["object_key", "source", "band", "jd_start", "block_id"],
            Self::Cuts => &["object_key", "source", "band", "cut"],
            Self::Identities => &["object_key", "reported_id"],
            Self::Objects | Self::Likelihoods | Self::Spins => &["object_key"],
            Self::OtherLikelihoods => &["object_key", "inputs_checksum"],
            _ => &[],
        }
    }

    /// Returns the direction of each column of the [order](Self::order).
    pub fn sort_options(self) -> SortOptions {
        SortOptions {
            descending: false,
            nulls_first: !self.holds_points(),
        }
    }

    pub fn derived_group(self) -> Option<DerivedGroup> {
        DERIVED_GROUPS
            .into_iter()
            .find(|group| group.tables.contains(&self))
    }

    pub fn holds_points(self) -> bool {
        matches!(self, Self::Observations | Self::Duplicates)
    }
}

// Photometry, and what is computed from it.
rows! {
    Observation {
        object_key: i64,
        object_id: Text,
        source: Text,
        band: Text,
        block_id: Option<Text>,
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
        mag: Option<f64>,
        mag_err: Option<f64>,
        phase_deg: Option<f64>,
        sun_au: Option<f64>,
        observer_au: Option<f64>,
        lon_deg: Option<f64>,
        lat_deg: Option<f64>,
        elongation_deg: Option<f64>,
        pab_lon_deg: Option<f64>,
        pab_lat_deg: Option<f64>,
        /// The names of the columns that were computed from an orbit, so that a better orbit can
        /// replace them.
        from_orbit: Option<Text>,
        light_time_applied: bool,
        upper_limit: bool,
        ph_qual: Option<Text>,
        cc_flags: Option<Text>,
        saturated_fraction: Option<f64>,
        snr: Option<f64>,
        match_arcsec: Option<f64>,
        match_rank: Option<i32>,
        blend_count: Option<i32>,
        aperture_flags: Option<i32>,
        sso_flg: Option<i32>,
        near_2mass_source: Option<bool>,
        /// How much brighter a detection is than its neighbours. `ingest/outliers.rs` says which
        /// detections have it.
        excess_mag: Option<f64>,
        repeat_of: Option<Text>,
        reported_id: Text,
        file: Text,
        line: i64,
        ingest: i64,
        /// This is true if the flux is already reduced to 1 au from the Sun and the observer, and
        /// otherwise null.
        at_unit_distance: Option<bool>,
        /// The fault that the survey's own quality flags show, if any.
        survey_flag: Option<Text>,
        /// The unit of the magnitude's last digit, where the archive rounds.
        mag_step: Option<f64>,
        /// The number of other detections that the same exposure gave for the asteroid, if any.
        rivals: Option<i32>,
    }

    Window {
        object_key: i64,
        object_id: Text,
        source: Text,
        band: Text,
        block_id: Option<Text>,
        jd_start: f64,
        jd_end: f64,
        n: i64,
        phase_deg: f64,
        eta: f64,
        amplitude: Option<f64>,
        eta_noise: Option<f64>,
        flux_mean: f64,
        sun_au: Option<f64>,
        observer_au: Option<f64>,
        lon_deg: Option<f64>,
        lat_deg: Option<f64>,
        pab_lon_deg: Option<f64>,
        pab_lat_deg: Option<f64>,
    }

    /// The number of points of one asteroid and band that a cut removed. Where `cut` is null, they
    /// passed every cut.
    Cut {
        object_key: i64,
        object_id: Text,
        source: Text,
        band: Text,
        cut: Option<Text>,
        points: i64,
        /// For the points that passed, and those of too wide a phase angle, a hash of all that the methods read of them.
        points_checksum: Option<i64>,
    }

    /// One asteroid's likelihood over the cells of p and β, from some of its photometry.
    Likelihood {
        object_key: i64,
        object_id: Text,
        /// The sources and bands, as in `wise W3, ztf r`.
        photometry: Text,
        windows: i64,
        single_points: i64,
        apparitions: i64,
        /// It is null if none of the photometry could be used.
        likelihood: Option<Vec<f32>>,
        /// These two are null where they are the same as `likelihood`.
        likelihood_low_noise: Option<Vec<f32>>,
        likelihood_high_noise: Option<Vec<f32>>,
        thermal_apparitions: i64,
        has_direction: bool,
        series_without_geometry: i64,
        /// The number of points that were used of each part. The parts are the windows, and then
        /// the series.
        part_points: Vec<i64>,
        /// The η of each part, or NaN if it could not be used.
        part_eta: Vec<f64>,
        /// The σF/F of each part by its error bars, or NaN if those were not used.
        part_noise: Vec<f64>,
        /// A hash of everything that the row was computed from.
        inputs_checksum: i64,
        /// The likelihood in each cell of c/b too, and how it depends on the forward model, as a solve reads them.
        evidence: Option<Vec<u8>>,
        /// The number of points without noise that would tell as much.
        information: Option<f64>,
        near_limit_share: Option<f64>,
        has_one_aspect: Option<bool>,
        /// The source whose noise matters most to it.
        noisiest_source: Option<Text>,
        /// The sources whose series are more likely faulty than not, as in `atlas, ztf`.
        sources_set_aside: Option<Text>,
    }

    /// One asteroid's rotation. Its results are null where the data cannot tell them.
    Spin {
        object_key: i64,
        object_id: Text,
        sources: Text,
        /// It is 0 if too few of the points could be used.
        points: i64,
        apparitions: i64,
        period_h: Option<f64>,
        period_err_h: Option<f64>,
        period_probability: Option<f64>,
        other_periods_h: Vec<f64>,
        other_probabilities: Vec<f64>,
        pole_lon_deg: Option<f64>,
        pole_lat_deg: Option<f64>,
        pole_err_deg: Option<f64>,
        mirror_lon_deg: Option<f64>,
        mirror_lat_deg: Option<f64>,
        mirror_probability: Option<f64>,
        prograde_probability: Option<f64>,
        obliquity_deg: Option<f64>,
        p: Option<f64>,
        p_low95: Option<f64>,
        p_high95: Option<f64>,
        c_over_b: Option<f64>,
        c_over_b_low95: Option<f64>,
        c_over_b_high95: Option<f64>,
        amplitude_mag: Option<f64>,
        /// Its data span too little time to be sure of a longer period.
        longest_period_h: Option<f64>,
        second_wave: f64,
        /// A hash of everything that the row was computed from.
        inputs_checksum: i64,
        /// A hash of the earliest points, which the blind search had, and the period, longitude and latitude of each
        /// candidate that it found.
        search_checksum: i64,
        search_candidates: Vec<f64>,
    }
}

// Asteroids, as computed from the catalogs.
rows! {
    /// The key column alone, of any table of asteroids.
    Key {
        object_key: i64,
    }

    Object {
        object_key: i64,
        object_id: String,
        number: Option<i64>,
        name: Option<String>,
        designation: Option<String>,
        h_mag: Option<f64>,
        diameter_km: Option<f64>,
        diameter_source: Option<Text>,
        diameter_measured: bool,
        a_au: Option<f64>,
        e: Option<f64>,
        i_deg: Option<f64>,
        period_h: Option<f64>,
        period_quality: Option<Text>,
        family_id: Option<i64>,
        family: Option<Text>,
        /// The ids of all the asteroid's families, as in `,4,221,`. It is empty if there are none.
        family_ids: String,
        amplitude_min_mag: Option<f64>,
        amplitude_max_mag: Option<f64>,
        /// The geometric albedo, where it is measured or follows from a measured diameter.
        albedo: Option<f64>,
        albedo_source: Option<Text>,
        /// The albedo that turned H into `diameter_km`, where that is not measured.
        assumed_albedo: Option<f64>,
        assumed_albedo_source: Option<Text>,
        taxonomy_class: Option<Text>,
        taxonomy_source: Option<Text>,
        proper_a_au: Option<f64>,
        proper_e: Option<f64>,
        proper_i_deg: Option<f64>,
        proper_source: Option<Text>,
        pole_lon_deg: Option<f64>,
        pole_lat_deg: Option<f64>,
        pole_beta_polar_deg: Option<f64>,
        pole_source: Option<Text>,
        /// The proper semimajor axis, or else the osculating one, less that of the centre of `family`.
        family_offset_au: Option<f64>,
        dynamical_class: Option<Text>,
    }

    Membership {
        object_key: i64,
        object_id: String,
        family_id: i64,
        family: Text,
        catalog: Text,
    }

    /// The asteroid that an id given with photometry stands for now.
    Identity {
        object_key: i64,
        reported_id: Text,
        object_id: String,
        /// The orbits that its points' geometry comes from, as JSON. It is null if they need none.
        orbits: Option<String>,
        /// The distinct rows of `targets` that have this id, as JSON.
        labels: Option<String>,
    }
}

// Input, as it was read.
rows! {
    InputFile {
        format: Option<String>,
        status: String,
        records: i64,
        /// The number of the file's records that are photometry.
        points: i64,
        rejected: i64,
        passed_over: i64,
        fingerprint: String,
        file: Text,
        ingest: i64,
        /// The full path that `file` stood for, if it was one of this machine's files.
        path: Option<String>,
        /// The columns of its table that were not used, with commas between.
        ignored_columns: Option<String>,
        /// If it was ingested again to prevail over later files, a number above that of all other files.
        precedence: Option<i64>,
    }

    Reject {
        file: Text,
        line: Option<i64>,
        reason: String,
        records: i64,
        ingest: i64,
    }

    /// A file that a refresh fetched, or a member of it.
    Download {
        source: Text,
        /// The name of the whole file, slice or reply.
        download: Text,
        /// How the server identified this version: by ETag and date, or by a count of rows.
        validator: Option<Text>,
        file: String,
        /// A value that changes when the bytes of `file` do.
        stamp: String,
        ingest: i64,
    }

    /// The metadata of a nightly block.
    Block {
        block_id: Text,
        reported_id: Text,
        band: Text,
        phase_deg: Option<f64>,
        lon_deg: Option<f64>,
        lat_deg: Option<f64>,
        pab_lon_deg: Option<f64>,
        pab_lat_deg: Option<f64>,
        light_time_applied: bool,
        differential: Option<bool>,
        standard: Option<String>,
        reduced_mags: Option<String>,
        unity_correction_mag: Option<f64>,
        observers: Option<String>,
        contact_name: Option<String>,
        mpc_code: Option<String>,
        file: Text,
        line: i64,
        ingest: i64,
    }

    /// An asteroid that a file of photometry names.
    Target {
        reported_id: Text,
        number: Option<i64>,
        name: Option<String>,
        designation: Option<String>,
        file: Text,
        ingest: i64,
        /// Whether any point lacks its phase angle, a distance or its direction. Where this is
        /// null, some may.
        lacks_geometry: Option<bool>,
    }

    CatalogEntry {
        catalog: Text,
        number: Option<i64>,
        name: Option<String>,
        designation: Option<String>,
        h_mag: Option<f64>,
        slope_g: Option<f64>,
        diameter_km: Option<f64>,
        diameter_err_km: Option<f64>,
        diameter_measured: bool,
        albedo: Option<f64>,
        period_h: Option<f64>,
        period_flag: Option<Text>,
        period_quality: Option<Text>,
        amplitude_min_mag: Option<f64>,
        amplitude_max_mag: Option<f64>,
        amplitude_flag: Option<Text>,
        epoch_jd: Option<f64>,
        a_au: Option<f64>,
        e: Option<f64>,
        i_deg: Option<f64>,
        node_deg: Option<f64>,
        perihelion_deg: Option<f64>,
        mean_anomaly_deg: Option<f64>,
        file: Text,
        line: i64,
        ingest: i64,
        /// The designations that the asteroid has had besides `designation`.
        other_designations: Option<String>,
        /// Whether LCDB has assumed its `albedo`. The other catalogs give only measured ones.
        albedo_assumed: Option<bool>,
        taxonomy_class: Option<Text>,
        proper_a_au: Option<f64>,
        proper_e: Option<f64>,
        proper_i_deg: Option<f64>,
        pole_lon_deg: Option<f64>,
        pole_lat_deg: Option<f64>,
        /// LCDB's rating of the pole, from 1 to 4.
        pole_quality: Option<i64>,
    }

    FamilyEntry {
        catalog: Text,
        reported_id: String,
        parent_id: Text,
        parent_name: Option<Text>,
        file: Text,
        line: i64,
        ingest: i64,
        proper_a_au: Option<f64>,
        proper_e: Option<f64>,
        proper_i_deg: Option<f64>,
    }

    ShapeModel {
        vertices: i64,
        facets: i64,
        /// The x, y and z of each vertex, separated by blanks. They are scaled so that the farthest
        /// lies 100000 from the centre.
        coordinates: String,
        file: Text,
        ingest: i64,
    }
}

/// The `file` and the `ingest` of a row, which together say where it came from.
pub type Origin = (Text, i64);

impl InputFile {
    pub const PARTLY_LOST: &str = "partly lost";
    pub const PARTLY_REMOVED: &str = "partly removed";

    pub fn origin(&self) -> Origin {
        (self.file.clone(), self.ingest)
    }

    /// Whether the store has all the records that were read from it.
    pub fn is_whole(&self) -> bool {
        ![Self::PARTLY_LOST, Self::PARTLY_REMOVED].contains(&self.status.as_str())
    }

    /// Returns its full path if that is known, and otherwise its name.
    pub fn full_name(&self) -> &str {
        self.path.as_deref().unwrap_or(&self.file)
    }

    /// Returns the source that a refresh fetched it from. Its name is then like `alcdef:/ALL.zip`.
    pub fn archive(&self) -> Option<&str> {
        Some(self.file.split_once(":/").filter(|_| self.ingest == 0)?.0)
    }
}

impl CatalogEntry {
    pub fn other_designations(&self) -> impl Iterator<Item = &str> {
        self.other_designations
            .iter()
            .flat_map(|all| all.split(DESIGNATION_SEPARATOR))
    }
}
