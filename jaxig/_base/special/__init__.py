"""Elementary and special functions, their fitted coefficients, and quadrature.

It may import `arrays`, `tracing`, `xla` and `autodiff`.
"""
