"""The time at which Brownian motion with any drift first reaches a boundary.

With drift v > 0 and boundary B it is IG(B / v, B^2). With v < 0 the boundary is reached with
probability exp(2 B v), and then at the times of drift |v|. Nothing here divides by v where
autodiff can see it, so derivatives pass smoothly through zero drift.
"""
