//! The SQL functions `window_id`, `eta` and `amplitude`: thin Arrow wrappers. This folder imports only `model`.

mod amplitude;
mod eta;
mod window_id;

use datafusion::prelude::SessionContext;

pub fn register(context: &SessionContext) {
    context.register_udwf(window_id::WindowId::new().into());
    context.register_udaf(eta::Eta::new().into());
    context.register_udf(amplitude::function());
}
