"""The one door to JAX's internals, and loops and derivative rules that always hold.

It may import `arrays`.
"""
