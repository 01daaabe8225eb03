"""Finding where a monotone function reaches a value: roots, tables of quantiles, and gaps.

It may import `_base` and `envelopes`.
"""
