"""A quick figure for the command line. benchmarks/ has the careful ones."""

import statistics
import time
from collections.abc import Callable

from jax import Array


def throughput(draw: Callable[[], Array], repeats: int = 5) -> float:
    """Draws per second, not counting the first call, which compiles."""
    size, seconds = draw().block_until_ready().size, []
    for _ in range(repeats):
        start = time.perf_counter()
        draw().block_until_ready()
        seconds.append(time.perf_counter() - start)
    return size / statistics.median(seconds)
