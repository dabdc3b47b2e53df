//! The table `spins`: each asteroid's rotation period, pole and shape, from the store's photometry.
//!
//! A [`request`] says which points one row is of. The [`calculator`] reads them as [`inputs`] of the numerical core, and
//! makes the row. A run keeps the [`table`] up to date, and a question takes from it what is still good.
//! What it has [`found`] goes to users.

pub mod calculator;
pub mod found;
pub mod inputs;
pub mod request;
pub mod table;
