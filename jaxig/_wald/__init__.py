"""The inverse Gaussian itself.

Here phi = lam/mu, s = sqrt(lam/x), p = s x/mu, a = p - s and b = p + s. N and n are the standard
normal cdf and density, R(t) = N(-t)/n(t) is Mills' ratio, and G = -R'.
"""
