"""Algorithms for any distribution, and the simple distributions that they need.

Each folder may import `_base`, and the folders before it: envelopes, solvers, fitting, methods,
distributions.
"""
