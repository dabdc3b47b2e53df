//! Why there is no solution.

/// Why there is no solution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// There are no amplitudes.
    #[error("there are no amplitudes to solve")]
    Empty,
    /// An amplitude, weight or option is out of range. The text says which.
    #[error("{0}")]
    Invalid(String),
    /// No basis function reaches the data.
    #[error(
        "every amplitude lies below the least p of the grid; check that they are ratios \
         Lmin/Lmax, not magnitudes"
    )]
    OffGrid,
    /// Rounding errors kept the search from ending.
    #[error("the solver did not converge; raise the penalties or use a coarser grid")]
    NotConverged,
    /// The likelihood method's sampler met a posterior that is not finite.
    #[error("the sampler could not start; check the weights of the asteroids")]
    Sampler,
}
