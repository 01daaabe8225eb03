"""How a GPU shares out a rejection sampler's candidates, so that it waits for the host only once.

The elements that are still empty after k candidates are no more than a binomial count at the least
rate of acceptance. So the length of each batch can be fixed at compile time. A `while_loop` tops up
any element that is left. It waits once to learn that there is none, and again for each pass. A call
that is split over a mesh lists no elements, since a list would move data between devices.
"""

import math
from typing import NamedTuple

OVERSAMPLE = 2  # candidates in a round of the top-up loop. Every batch ends with a whole round
# The chance of a top-up. A listed batch is so short that more candidates cost next to nothing.
_CHANCE_AFTER_ONE_BATCH, _CHANCE_AFTER_LISTING = 0.05, 1e-6
_DEVIATIONS = 6  # of the count of empty elements, for which a batch has room
_WORTH_LISTING = 2**21  # candidates, which take about as long as the kernels that make a list


class Batch(NamedTuple):
    """So many elements get the candidates numbered from `first`, and below `end`."""

    length: int
    first: int
    end: int

    @property
    def candidates(self) -> int:
        return self.length * (self.end - self.first)


def plan_batches(size: int, acceptance: float, may_list: bool = True) -> list[Batch]:
    """Each batch doubles the candidates tried, until it costs little to try all that are left."""

    def enough(chance: float) -> int:
        needed = math.log(chance / max(size, 1)) / math.log1p(-acceptance)
        return OVERSAMPLE * math.ceil(needed / OVERSAMPLE)

    batches, rest = [], Batch(size, 0, enough(_CHANCE_AFTER_ONE_BATCH))
    while may_list:
        tried = max(2 * rest.first, OVERSAMPLE)
        if rest.length * (rest.end - tried) <= _WORTH_LISTING:
            break
        batches.append(rest._replace(end=tried))
        expected = size * (1 - acceptance) ** tried
        room = math.ceil(expected + _DEVIATIONS * math.sqrt(expected))
        rest = Batch(room, tried, enough(_CHANCE_AFTER_LISTING))
    return [*batches, rest]
