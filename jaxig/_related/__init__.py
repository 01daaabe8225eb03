"""The distributions built on the inverse Gaussian, each named after its public module."""
