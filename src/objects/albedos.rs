//! The albedo that turns H into a diameter, where none is measured.

use std::collections::HashMap;

use crate::model::photometry::diameter_km;
use crate::store::tables::Object;

/// The typical geometric albedo of each taxonomic class, by its first letter. They are rounded from
/// the means of DeMeo and Carry (2013), with Tholen's F, G and T among the dark ones. The X class
/// holds dark and bright bodies alike, and so has none.
const OF_CLASSES: [(char, f64); 15] = [
    ('A', 0.20),
    ('B', 0.07),
    ('C', 0.06),
    ('D', 0.06),
    ('E', 0.50),
    ('F', 0.06),
    ('G', 0.08),
    ('K', 0.14),
    ('L', 0.13),
    ('M', 0.13),
    ('P', 0.05),
    ('Q', 0.27),
    ('S', 0.23),
    ('T', 0.06),
    ('V', 0.35),
];
/// A family's albedo is known if this many of its members have one.
const MIN_MEMBERS: usize = 5;

#[derive(Default)]
pub struct AssumedAlbedos {
    /// The median of each family, by its id.
    of_families: HashMap<i64, f64>,
    otherwise: f64,
}

impl AssumedAlbedos {
    /// `measured` has a family's id and an albedo, for each member that has one.
    pub fn new(mut measured: Vec<(i64, f64)>, otherwise: f64) -> Self {
        measured.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let median = |members: &[(i64, f64)]| {
            let middles = members[(members.len() - 1) / 2].1 + members[members.len() / 2].1;
            (members[0].0, middles / 2.0)
        };
        let families = measured.chunk_by(|a, b| a.0 == b.0);
        Self {
            of_families: families
                .filter(|members| members.len() >= MIN_MEMBERS)
                .map(median)
                .collect(),
            otherwise,
        }
    }

    /// Gives an asteroid without a measured diameter one from its H. The albedo is its own, or else
    /// its class's, or else its family's. Failing those, a catalog's guess at the diameter stands.
    pub fn complete(&self, object: &mut Object) {
        let Some(h_mag) = object.h_mag.filter(|_| !object.diameter_measured) else {
            return;
        };
        let class = object.taxonomy_class.as_deref().unwrap_or_default();
        let of_class = OF_CLASSES
            .iter()
            .find(|(letter, _)| class.starts_with(*letter));
        let choices = [
            (object.albedo, "measured"),
            (of_class.map(|(_, albedo)| *albedo), "class"),
            (
                object
                    .family_id
                    .and_then(|id| self.of_families.get(&id).copied()),
                "family",
            ),
            (
                object.diameter_km.is_none().then_some(self.otherwise),
                "setting",
            ),
        ];
        if let Some((Some(albedo), source)) = choices.into_iter().find(|choice| choice.0.is_some())
        {
            object.diameter_km = Some(diameter_km(h_mag, albedo));
            object.diameter_source = Some("h".into());
            object.assumed_albedo = Some(albedo);
            object.assumed_albedo_source = Some(source.into());
        }
    }
}
