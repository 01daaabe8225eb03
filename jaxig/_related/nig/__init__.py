"""The normal-inverse Gaussian distribution: loc + beta V + sqrt(V) Z, where V is inverse Gaussian.

The kernels take `scale` as the unit. They see z = (x - loc) / scale = sinh t, the skew beta scale,
and phi = gamma scale, where gamma^2 = alpha^2 - beta^2. With skew = phi sinh t0 and
steepness = alpha scale, the density of t is

    (steepness / pi) K1e(steepness cosh t) exp(-w^2),    w = sqrt(2 phi) sinh((t - t0) / 2)
"""
