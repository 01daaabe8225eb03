"""Types, shapes, float dtypes, masks, and the layout of arrays over devices.

It imports nothing else of jaxig.
"""
