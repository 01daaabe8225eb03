"""The classes of `jaxig.numpyro`: thin shells round the functions of the layers below."""
