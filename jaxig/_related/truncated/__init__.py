"""The code of `jaxig.truncated`."""
