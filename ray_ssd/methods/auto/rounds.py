"""How `auto` cuts its budget into batches, and after which of them it looks at the answer.

A round is the list of the sizes of the batches between two looks. A run that may not stop looks only once.
"""

import math
from collections.abc import Iterator

# A batch's random words are held in memory at once.
_MAX_BATCH_WORDS = 2**23

# Plain batches start small, and each then adds a sixth to the trials, so that they follow the moving root.
_FIRST_PLAIN, _FEWEST_PLAIN_BATCHES, _PLAIN_GROWTH = 64, 8, 6
# With fewer plain trials, the interval is too rough to stop on.
_FIRST_LOOK = 500

# Six small nets find the root before the main ones are spent. Each is a main net divided by one of these.
_LEAD_IN = (32, 32, 16, 16, 8, 8)
_SMALLEST_NET = 8
# The budget holds at least this many main nets: eight to measure their scatter, and the lead-in.
_FEWEST_NETS = 8.5
# A run that may stop starts with nets of this size, and those of each round are 4 times the last.
_FIRST_NET, _NET_GROWTH = 512, 4
# A round has 16 nets if the budget then holds 10 of the next size. Otherwise it takes all that is left.
_NETS_IN_ROUND, _FEWEST_IN_LAST_ROUND = 16, 10


def plain_rounds(
    budget: int, may_stop: bool, dimension: int, smallest: int | None = None
) -> Iterator[list[int]]:
    """Batches of independent trials, `budget` in all. Given `smallest`, a larger budget adds to them."""
    largest = _largest_batch(dimension)
    smallest = smallest or min(_FIRST_PLAIN, budget // _FEWEST_PLAIN_BATCHES)
    spent = 0
    sizes = []
    while spent < budget:
        wanted = max(spent // _PLAIN_GROWTH, smallest)
        size = min(wanted, largest, budget - spent)
        sizes.append(size)
        spent += size
        worth_a_look = may_stop and spent >= _FIRST_LOOK and len(sizes) > 1
        if spent == budget or worth_a_look:
            yield sizes
            sizes = []


def net_rounds(budget: int, may_stop: bool, dimension: int) -> Iterator[list[int]]:
    """Sobol' nets, `budget` trials at most in all. A round has enough of a size to show their scatter."""
    largest = _largest_batch(dimension)
    size = min(_power_of_two_within(budget / _FEWEST_NETS), largest)
    if may_stop:
        size = min(size, _FIRST_NET)
    lead_in = [max(size // part, min(size, _SMALLEST_NET)) for part in _LEAD_IN]
    left = budget - sum(lead_in)
    while True:
        next_size = min(_NET_GROWTH * size, largest)
        next_round = _FEWEST_IN_LAST_ROUND * next_size
        another_fits = left >= _NETS_IN_ROUND * size + next_round
        count = _NETS_IN_ROUND if may_stop and another_fits else left // size
        yield lead_in + [size] * count
        left -= size * count
        if left < next_round:
            return
        size = next_size
        lead_in = []


def _largest_batch(dimension: int) -> int:
    return _power_of_two_within(_MAX_BATCH_WORDS / dimension)


def _power_of_two_within(limit: float) -> int:
    return 2 ** int(math.log2(limit))
