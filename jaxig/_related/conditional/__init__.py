"""The code of `jaxig.conditional`."""
