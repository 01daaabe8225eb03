"""An example of every NumPyro class, for the tests of what they all must do."""

import jax.numpy as jnp

from jaxig.numpyro import (
    CensoredInverseGaussian,
    GeneralizedInverseGaussian,
    Guess,
    InverseGaussian,
    NormalInverseGaussian,
    PoissonInverseGaussian,
    RacingDiffusion,
    ShiftedWald,
    TruncatedInverseGaussian,
    Wiener,
)

# Each takes one positive parameter, and keeps 1 and 2 in its support.
LAWS = {
    "InverseGaussian": lambda v: InverseGaussian(v, 4.0),
    "CensoredInverseGaussian": lambda v: CensoredInverseGaussian(v, 4.0),
    "with late entry": lambda v: CensoredInverseGaussian(v, 4.0, low=0.5),
    "TruncatedInverseGaussian": lambda v: TruncatedInverseGaussian(v, 4.0, 0.5, 3.0),
    "ShiftedWald": lambda v: ShiftedWald(2.0, v, 0.3),
    "GeneralizedInverseGaussian": lambda v: GeneralizedInverseGaussian(1.5, v, 4.0),
    "NormalInverseGaussian": lambda v: NormalInverseGaussian(2.0, 1.0, 0.3, v),
    "PoissonInverseGaussian": lambda v: PoissonInverseGaussian(v, 4.0),
}

# Each takes a boundary, and any keywords.
WITH_A_CHOICE = {
    "Wiener": lambda a, **more: Wiener(1.0, a, 0.4, 0.2, **more),
    "RacingDiffusion": lambda a, **more: RacingDiffusion(
        [1.0, 2.0], jnp.asarray(a)[..., None], 0.2, **more
    ),
    "Guess": lambda a, **more: Guess(0.2, a, **more),
}
