"""Argument handling, random bits and special functions. Knows only JAX."""
