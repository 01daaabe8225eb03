"""`jaxig.variates` and `jaxig.quantiles`: the simple distributions that the others are made from.

It may import `_base` and all of `_general`.
"""
