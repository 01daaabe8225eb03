"""Polya-Gamma draws (Polson, Scott and Windle 2013), by rejection from the inverse Gaussian.

PG(h, z) is T / 4. With the drift |z| / 2, the density of T is in proportion to that of
IG(h / drift, h^2) times a chance r(t), which is free of z.
"""
