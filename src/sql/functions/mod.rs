//! The SQL functions `window_id`, `eta`, `amplitude`, `hg`, `flattened_eta` and `galactic_lat_deg`: thin Arrow wrappers
//! around `model`.

mod amplitude;
mod eta;
mod galactic;
mod numbers;
mod phase;
mod window_id;

use datafusion::prelude::SessionContext;

pub use window_id::{WindowId, numbered_windows};

pub fn register(context: &SessionContext) {
    context.register_udwf(window_id::WindowId::new().into());
    context.register_udaf(eta::Eta::new().into());
    context.register_udf(amplitude::function());
    context.register_udf(galactic::function());
    context.register_udf(phase::hg());
    context.register_udf(phase::flattened_eta());
}
