"""One continuous distribution from its log-density, after Derflinger, Hörmann and Leydold (2010).

`formula` evaluates the log-density, `survey` finds the mass, `panels` cuts it into pieces on which
the density is a polynomial, and `integral` turns those into a cdf and its inverse. `derivatives`
attaches the gradients, which `moving_jumps` guards. `setup` runs those steps and bounds the error,
`draws` tabulates the inverse, and `functions` holds what users call.
"""
