"""When Brownian motion with drift first leaves an interval, and by which end.

The kernels take the interval as the unit of length, so the time is u = t / boundary^2 and the drift
is nu = drift * boundary. From the start w, the density of u at the lower end is

    exp(-nu w - nu^2 u / 2) g(u, w)

    g = sum over all whole k of (w + 2 k) exp(-(w + 2 k)^2 / (2 u)) / sqrt(2 pi u^3)
      = sum over k from 1 of pi k sin(pi k w) exp(-pi^2 k^2 u / 2)

At the upper end it is the same with -nu and 1 - w. Short times use the first sum, the method of
images, and long ones the sine series (Navarro and Fuss 2009). The term k = 0 is the density of
reaching that end with no other in the way. `edge` is the distance from the start to the nearer end.

    functions       the public functions, but for the fit
    law             the parameters, as given and in the unit interval
    kept_clear      g over its term k = 0
    density         the density of a time with its choice
    over_starts     its mean over a range of starts, and over drifts
    over_times      the integral of that over a window of times
    closed_tails    the tails at one end, for a fixed drift and start
    tails           probabilities before and after a time, from either of the last two
    quantile        quantiles, and how they and the draws move with the parameters
    sampler         draws
    moments         the chance of each choice, and the mean time
    estimation      the public fit
    designs         its matrices of covariates and conditions
    mistakes        its warning
    trials          one data set, in the unit of the search
    likelihood      the terms that the search maximises
    initial_values  where it starts
    search          the search itself
    deadline        a survival function that is short enough for that search
"""
