//! The numbers that describe a population, and their names.

use std::ops::Index;

/// One number that describes a population, such as its mean elongation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    /// The start of its column names and JSON keys.
    stem: &'static str,
    /// What follows the stem in the name of the population's own value.
    summary: &'static str,
    /// The unit at the end of each name.
    unit: &'static str,
    /// Its name in sentences and headings.
    pub label: &'static str,
    /// Its name on the axis of a figure, or where there is room to define it.
    pub title: &'static str,
    /// The unit that follows a printed value.
    pub unit_sign: &'static str,
    pub decimals: usize,
    /// The greatest value that it can have. The least is 0.
    pub greatest: f64,
    /// How a population with a smaller value, and one with a greater value, compares with another.
    pub comparatives: [&'static str; 2],
}

impl Quantity {
    /// Every quantity, in the order in which results show them.
    ///
    /// To add one, list it here and have the model measure it. Text, JSON, LaTeX, tables, Python,
    /// comparisons and trends then show it.
    pub const ALL: &[Self] = &[
        Self::P,
        Self::BETA,
        Self::C_OVER_B,
        Self::PROGRADE_SHARE,
        Self::PERIOD_MEDIAN,
    ];
    /// Those that need the asteroids' own periods.
    pub const OF_ROTATION: [Self; 2] = [Self::PROGRADE_SHARE, Self::PERIOD_MEDIAN];

    pub const P: Self = Self {
        stem: "p",
        summary: "_mean",
        unit: "",
        label: "mean p",
        title: "Mean elongation p = b/a",
        unit_sign: "",
        decimals: 3,
        greatest: 1.0,
        comparatives: ["is more elongated than", "is rounder than"],
    };

    pub const BETA: Self = Self {
        stem: "beta_polar",
        summary: "_mean",
        unit: "_deg",
        label: "mean β",
        title: "Mean spin polar angle β",
        unit_sign: "°",
        decimals: 1,
        greatest: 90.0,
        comparatives: [
            "has spin axes nearer the ecliptic's poles than",
            "has spin axes nearer the ecliptic plane than",
        ],
    };

    pub const C_OVER_B: Self = Self {
        stem: "c_over_b",
        summary: "_mean",
        unit: "",
        label: "mean c/b",
        title: "Mean flattening c/b",
        unit_sign: "",
        decimals: 2,
        greatest: 1.2,
        comparatives: ["is flatter than", "is less flat than"],
    };

    pub const PROGRADE_SHARE: Self = Self {
        stem: "prograde_share",
        summary: "",
        unit: "",
        label: "prograde share",
        title: "Prograde share",
        unit_sign: "",
        decimals: 2,
        greatest: 1.0,
        comparatives: ["is more retrograde than", "is more prograde than"],
    };

    pub const PERIOD_MEDIAN: Self = Self {
        stem: "period_median",
        summary: "",
        unit: "_h",
        label: "median period",
        title: "Median rotation period",
        unit_sign: " h",
        decimals: 1,
        greatest: 1e5,
        comparatives: ["turns faster than", "turns more slowly than"],
    };

    pub fn name(self, statistic: Statistic) -> ResultName {
        let middle = match statistic {
            Statistic::Value => self.summary,
            Statistic::Difference => "_difference",
            Statistic::Slope => "_slope",
            Statistic::Unnamed => "",
        };
        ResultName {
            start: format!("{}{middle}", self.stem),
            unit: self.unit,
        }
    }

    /// Formats a value with its unit.
    pub fn format(self, value: f64) -> String {
        format!("{value:.*}{}", self.decimals, self.unit_sign)
    }
}

/// What is reported of a quantity.
#[derive(Clone, Copy)]
pub enum Statistic {
    /// One population's value, as in `p_mean`.
    Value,
    /// One population's value less another's, as in `p_difference`.
    Difference,
    /// The change for each unit of a covariate, as in `p_slope`.
    Slope,
    /// The quantity alone, as in `p`, where the place in the JSON says what is reported.
    Unnamed,
}

/// A column's name or a JSON key. Its unit always comes last.
pub struct ResultName {
    start: String,
    unit: &'static str,
}

impl ResultName {
    /// Returns the name with a part such as `_low95` before its unit.
    pub fn with(&self, part: &str) -> String {
        format!("{}{part}{}", self.start, self.unit)
    }
}

/// A value for each quantity that was measured.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PerQuantity<T>(Vec<(Quantity, T)>);

impl<T> PerQuantity<T> {
    pub fn get(&self, quantity: Quantity) -> Option<&T> {
        self.iter().find(|own| own.0 == quantity).map(|own| own.1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Quantity, &T)> {
        self.0.iter().map(|(quantity, value)| (*quantity, value))
    }

    /// Combines the values of each quantity that both have.
    pub fn combined<U>(
        &self,
        other: &Self,
        combine: impl Fn(&T, &T) -> Option<U>,
    ) -> PerQuantity<U> {
        let of_both = |(quantity, own)| Some((quantity, combine(own, other.get(quantity)?)?));
        self.iter().filter_map(of_both).collect()
    }
}

impl<T> FromIterator<(Quantity, T)> for PerQuantity<T> {
    fn from_iter<I: IntoIterator<Item = (Quantity, T)>>(values: I) -> Self {
        Self(Vec::from_iter(values))
    }
}

impl<T> Index<Quantity> for PerQuantity<T> {
    type Output = T;

    fn index(&self, quantity: Quantity) -> &T {
        self.get(quantity).expect("the quantity was measured")
    }
}
