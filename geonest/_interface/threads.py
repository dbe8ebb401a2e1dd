"""How many threads the kernels use."""

from .._input.numbers import read_count
from .._kernels.threads import MAX_THREADS, resize_team


def set_threads(count: int) -> int:
    """Use this many threads from now on, and return the previous number.

    The default is the environment variable ``GEONEST_THREADS``, or else one for each core.
    Results are the same to the last bit for any number.
    """
    return resize_team(read_count(count, "count", 1, MAX_THREADS))
