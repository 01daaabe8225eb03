"""Derivatives that are right and cheap: strong zeros, partials, implicit rules and refusals.

It may import `arrays`, `tracing` and `xla`.
"""
