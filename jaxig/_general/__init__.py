"""Sampling algorithms for any distribution, and the small laws they need."""
