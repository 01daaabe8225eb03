"""`jaxig.methods`: samplers for a user's own quantile function, cdf, density or proposal.

It may import `_base`, and every folder of `_general` but `distributions`.
"""
