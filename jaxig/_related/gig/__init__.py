"""The generalised inverse Gaussian, whose density is x^(p - 1) exp(-(a x + b / x) / 2), scaled.

The kernels work with log X, whose log-density has the form of `bessel/integrand.py`.
"""
