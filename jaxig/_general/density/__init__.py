"""One continuous distribution from its log-density, after Derflinger, Hörmann and Leydold (2010).

`survey` finds the mass, `panels` cuts it into pieces on which the density is a polynomial, and
`integral` turns those into a cdf and its inverse. `draws` tabulates that inverse, `derivatives`
attaches the gradients, and `functions` holds what users call.
"""
