"""The code of `jaxig.gof`."""
