"""The racing diffusion model: the first of several accumulators to arrive makes the choice."""

from jaxig._related.decisions import Decision
from jaxig._related.race.functions import logpdf, logsf, sample

__all__ = ["Decision", "logpdf", "logsf", "sample"]
