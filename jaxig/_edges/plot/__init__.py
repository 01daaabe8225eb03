"""The code of `jaxig.plot`."""
