"""Maximum likelihood: data as users give them, the one maximiser, and the report of a fit.

It may import `_base`, `envelopes` and `solvers`.
"""
