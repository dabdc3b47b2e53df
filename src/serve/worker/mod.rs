//! The processes that run clients' SQL.
//!
//! One function of SQL can ask for any amount of memory, and planning cannot be interrupted. So the
//! server gives all SQL that a client wrote to a worker: the same program, with a hard limit on its
//! memory, which is killed when its query is given up.
//!
//! `pool` is the server's side and `process` the worker's. They exchange the messages of `wire`.

mod memory_limit;
mod parameter_types;
pub mod pool;
mod process;
pub mod wire;

pub use process::work_for_the_server;
