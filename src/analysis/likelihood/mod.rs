//! The likelihood method as the engine uses it. [`forward`] builds and caches its table,
//! [`windows`] gives it the store's points, and [`estimate`] turns its inference into a result with
//! warnings.

pub mod estimate;
pub mod forward;
pub mod windows;
