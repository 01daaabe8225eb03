"""From a key to bits, to uniforms that resolve both ends, and to squared normals.

It may import every folder of `_base` but `calls`.
"""
