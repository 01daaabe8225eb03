"""Published data sets.

hard_cases.csv holds inputs on which other libraries failed, each with its source, and the right
values from mpmath at 120 digits.

wiener_stan.csv holds values and gradients of the full diffusion model at its upper boundary, from
the tests of the Stan Math Library (Stan Development Team, BSD 3-clause licence).
"""

import numpy as np

# Hours to repair an airborne transceiver (Chhikara and Folks 1977, as in the MultiBUGS examples).
REPAIR_TIMES = np.fromstring(
    "0.2 0.3 0.5 0.5 0.5 0.5 0.6 0.6 0.7 0.7 0.7 0.8 0.8 1.0 1.0 1.0 1.0 1.1 1.3 1.5 1.5 1.5 1.5 "
    "2.0 2.0 2.2 2.5 2.7 3.0 3.0 3.3 3.3 4.0 4.0 4.5 4.7 5.0 5.4 5.4 7.0 7.5 8.8 9.0 10.3 "
    "22.0 24.5",
    sep=" ",
)

# Swiss motor policies of 1961 with 0 to 6 claims (Buhlmann, as in R's compoisson).
SWISS_POLICIES = np.array([103704, 14075, 1766, 255, 45, 6, 2])
