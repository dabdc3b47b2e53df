//! The likelihood method as the engine uses it. [`forward`] builds and caches its table, and
//! [`surveys`] fits each survey's noise. [`stored`] gives it the store's points as [`inputs`], and
//! [`estimate`] turns its inference into a result with warnings.

pub mod estimate;
pub mod forward;
pub mod inputs;
pub mod stored;
pub mod surveys;
