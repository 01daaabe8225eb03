"""Finding where a monotone function reaches a level: roots, guide tables, and quantiles of tails.

It may import `_base` and `envelopes`.
"""
