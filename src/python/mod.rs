//! The Python package. This is its native module, `spinshape._native`, and the folder `spinshape` has
//! the classes that users see.
//!
//! A [`NativeSession`](store::NativeSession) makes one call on a [`Session`](crate::Session) for each
//! of its methods, and [`NativeResults`](results::NativeResults) give JSON and Arrow tables. `work`
//! runs each call so that Python's other threads, its progress bars and Ctrl-C go on working.

mod results;
mod store;
mod work;

use std::ffi::OsString;
use std::io::Write;

use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::report::votable;
use crate::report::wording::BETA_CONVENTION;
use crate::results::{Quantity, Statistic};
use crate::runtime::LAUNCHER;
use crate::version::VERSION;

/// Runs the command `spinshape`, and returns its exit code. The `interpreter` and its `options` start
/// the command again, as the server must do for its workers.
#[pyfunction]
fn command(py: Python, words: Vec<OsString>, interpreter: OsString, options: Vec<OsString>) -> u8 {
    LAUNCHER.get_or_init(|| (interpreter, options));
    let code = py.detach(|| crate::cli::run(words));
    // The console has reported any fault, and Python knows nothing of Rust's buffer.
    let _ = std::io::stdout().flush();
    code
}

/// Returns the unit that a column's name gives it.
#[pyfunction]
fn unit_of(column: &str) -> Option<&'static str> {
    votable::unit_of(column)
}

/// Gives Python a quantity's words, and its keys in the results' JSON.
fn described(quantity: &Quantity) -> Value {
    let names = |statistic| {
        ["", "_statistical", "_systematic"].map(|part| quantity.name(statistic).with(part))
    };
    json!({
        "label": quantity.label,
        "title": quantity.title,
        "unit_sign": quantity.unit_sign,
        "is_of_rotation": Quantity::OF_ROTATION.contains(quantity),
        "decimals": quantity.decimals,
        "values": names(Statistic::Value),
        "differences": names(Statistic::Difference),
        "slopes": names(Statistic::Unnamed),
    })
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", VERSION)?;
    module.add("BETA_CONVENTION", BETA_CONVENTION)?;
    module.add(
        "QUANTITIES",
        Quantity::ALL
            .iter()
            .map(described)
            .collect::<Value>()
            .to_string(),
    )?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(unit_of, module)?)?;
    module.add_function(wrap_pyfunction!(work::take_log, module)?)?;
    module.add_class::<store::NativeSession>()?;
    module.add_class::<results::NativeResults>()
}
