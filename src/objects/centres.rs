//! The centre of each family in semimajor axis.

use std::collections::HashMap;

use itertools::Itertools;

use crate::store::tables::Object;

#[derive(Default)]
pub struct FamilyCentres(HashMap<i64, f64>);

impl Object {
    /// Returns the proper semimajor axis, or else the osculating one.
    pub fn steadiest_a_au(&self) -> Option<f64> {
        self.proper_a_au.or(self.a_au)
    }
}

impl FamilyCentres {
    /// Takes the family, the key and the semimajor axis of each member. A centre is that of the body that the family is
    /// named after, if it is among them, and otherwise their median.
    pub fn new(members: Vec<(i64, (i64, f64))>) -> Self {
        let centre = |(family, mut members): (i64, Vec<(i64, f64)>)| {
            members.sort_by(|a, b| a.1.total_cmp(&b.1));
            let median = (members[(members.len() - 1) / 2].1 + members[members.len() / 2].1) / 2.0;
            let parent = members.iter().find(|member| member.0 == family);
            (family, parent.map_or(median, |parent| parent.1))
        };
        Self(
            members
                .into_iter()
                .into_group_map()
                .into_iter()
                .map(centre)
                .collect(),
        )
    }

    pub fn offset_au(&self, object: &Object) -> Option<f64> {
        Some(object.steadiest_a_au()? - self.0.get(&object.family_id?)?)
    }
}
