"""Laws built on the inverse Gaussian: truncated, conditional and Poisson mixed."""
