"""When Brownian motion with drift first leaves an interval, and by which end.

The kernels take the interval as the unit of length, so the time is u = t / boundary^2 and the drift
is nu = drift * boundary. `edge` is the distance from the start to the nearer end. Short times use
the method of images, and long ones the sine series (Navarro and Fuss 2009). `series.py` has the
tails of a fixed drift and start, and `integral.py` averages the density over spreads.
"""
