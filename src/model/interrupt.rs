//! Stopping a computation that nobody waits for any more.
//!
//! Long loops call [`check`]. It unwinds, as a panic does but without a message, so that plain
//! functions over numbers need no error for it. Only a thread that obeys a [`Flag`] is ever
//! stopped.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static OBEYED: RefCell<Option<Flag>> = const { RefCell::new(None) };
}

#[derive(Clone, Debug, Default)]
pub struct Flag(Arc<AtomicBool>);

impl Flag {
    /// From now on, this thread stops once the flag is raised.
    pub fn obey(&self) {
        OBEYED.set(Some(self.clone()));
    }

    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

pub fn check() {
    if OBEYED.with_borrow(|flag| flag.as_ref().is_some_and(Flag::is_raised)) {
        std::panic::resume_unwind(Box::new("interrupted"));
    }
}
