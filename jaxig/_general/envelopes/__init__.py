"""The one rejection loop, its batches on a GPU, and hats for a log-concave peak.

It may import `_base`.
"""
