"""The modified Bessel function K, which normalises three of the related distributions.

For any order it is an integral over a peak, whose integrand is the density of the generalised
inverse Gaussian. Order 1 and large orders have cheaper forms.
"""
