"""An example of every NumPyro class, for the tests of what they all must do."""

import jax.numpy as jnp

from jaxig.numpyro import (
    CensoredInverseGaussian,
    Guess,
    RacingDiffusion,
    Wiener,
)
from tests.support.distributions import DISTRIBUTIONS

# Each takes one positive parameter, and keeps 1 and 2 in its support.
LAWS = {
    **{type(each.numpyro(1.0)).__name__: each.numpyro for each in DISTRIBUTIONS},
    "CensoredInverseGaussian": lambda v: CensoredInverseGaussian(v, 4.0),
    "with late entry": lambda v: CensoredInverseGaussian(v, 4.0, low=0.5),
}

# Each takes a boundary, and any keywords.
WITH_A_CHOICE = {
    "Wiener": lambda a, **more: Wiener(1.0, a, 0.4, 0.2, **more),
    "RacingDiffusion": lambda a, **more: RacingDiffusion(
        [1.0, 2.0], jnp.asarray(a)[..., None], 0.2, **more
    ),
    "Guess": lambda a, **more: Guess(0.2, a, **more),
}
