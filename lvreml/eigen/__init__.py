"""The leading eigenpairs of a covariance: direct solvers, Lanczos, and the choice between them."""
