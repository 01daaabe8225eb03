"""Likelihood-ratio confidence intervals, for any function of mu and lam.

The work is in the boundary B = sqrt(lam) and the drift v = B / mu of the Brownian motion whose
first passage time the distribution is. There the log-likelihood of exact and right-censored data
is concave, and mu = inf is the ordinary edge v = 0.

    functions   the public function
    region      the likelihood-ratio region, as an interval of drifts at each of many boundaries
    extremes    the least and the greatest value of a function over it

The region does not depend on the function, so all functions share its compiled program.
"""
