"""Algorithms that sample, invert and fit any law, and the small laws they need."""
