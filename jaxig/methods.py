"""Sampling algorithms for a distribution of your own.

They are pure, and work under `jit` and `vmap`. Most take functions, and so are not compiled for
you: wrap the call in `jax.jit`.
"""

from jaxig._general.methods.density.distribution import Density
from jaxig._general.methods.density.functions import from_density
from jaxig._general.methods.density.grids import from_grid, from_histogram
from jaxig._general.methods.discrete_inversion import discrete_inversion
from jaxig._general.methods.implicit_gradient import implicit_gradient
from jaxig._general.methods.inversion import inversion, invert_cdf, numerical_inversion
from jaxig._general.methods.metropolis import Chain, independent_metropolis_hastings
from jaxig._general.methods.multiple_roots import multiple_roots
from jaxig._general.methods.rejection import Rejection, rejection
from jaxig._general.methods.sufficient import Model, Weighted, sufficient_conditional
from jaxig._general.methods.table_inversion import QuantileTable, prepare_inversion, table_inversion

__all__ = [
    "Chain",
    "Density",
    "Model",
    "QuantileTable",
    "Rejection",
    "Weighted",
    "discrete_inversion",
    "from_density",
    "from_grid",
    "from_histogram",
    "implicit_gradient",
    "independent_metropolis_hastings",
    "inversion",
    "invert_cdf",
    "multiple_roots",
    "numerical_inversion",
    "prepare_inversion",
    "rejection",
    "sufficient_conditional",
    "table_inversion",
]
