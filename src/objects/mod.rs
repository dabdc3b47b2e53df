//! From what each catalog says to one row for each asteroid. The result does not depend on which
//! catalog came first.
//!
//! A [`MergedCatalog`](merged::MergedCatalog) gives the tables `objects` and `families`. Its
//! [`AliasRegister`](identity::AliasRegister) says which asteroid a name or designation stands for.

mod albedos;
mod centres;
mod dynamics;
mod families;
pub mod identity;
pub mod labels;
pub mod merged;
mod preference;
pub mod related;
pub mod settings;
