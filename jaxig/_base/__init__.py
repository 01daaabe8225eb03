"""What any function of jaxig needs. This layer knows only JAX.

Each folder may import those before it: arrays, tracing, xla, autodiff, special, random, calls.
"""
