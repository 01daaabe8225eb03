"""Algorithms that sample, invert and fit any distribution, and the simple ones they need."""
