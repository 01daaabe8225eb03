"""The code of `jaxig.poisson_ig`."""
