"""Getting fast code from XLA on each platform: fusion, gathers, worklists and slabs.

It may import `arrays` and `tracing`.
"""
