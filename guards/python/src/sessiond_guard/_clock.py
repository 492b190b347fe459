"""Measures time on two clocks: one stops while a machine sleeps, and the other can be set back."""

import math
import time

Moment = tuple[float, float]


def now() -> Moment:
    return time.monotonic(), time.time()


def age(since: Moment, until: Moment) -> float:
    """The seconds between two moments, or infinity if the wall clock was set back."""
    monotonic, wall = until[0] - since[0], until[1] - since[1]
    if wall < 0:
        return math.inf
    return wall if wall > monotonic else monotonic


def has_passed(seconds: float, since: Moment) -> bool:
    """Whether either clock shows that much time. Setting the wall clock back does not count."""
    return max(time.monotonic() - since[0], time.time() - since[1]) >= seconds
