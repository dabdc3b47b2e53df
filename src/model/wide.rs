//! Lets the compiler vectorise a loop with whatever SIMD instructions the processor has.

use pulp::{Simd, WithSimd};

/// Runs a closure compiled for the processor's widest SIMD vectors. The closure must be marked
/// `#[inline(always)]`.
#[inline(always)]
pub fn widest<T>(work: impl FnOnce() -> T) -> T {
    struct Work<F>(F);
    impl<T, F: FnOnce() -> T> WithSimd for Work<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> T {
            self.0()
        }
    }
    pulp::Arch::new().dispatch(Work(work))
}
