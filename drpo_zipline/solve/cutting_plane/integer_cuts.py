"""Cuts in whole numbers, rounded so that they can only get weaker."""

from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.solve.kernels.instance import FREE, IN, States

# Whole units in the largest room. Rounding then costs a millionth of it, and sums stay far inside CP-SAT's
# range.
_RESOLUTION = 2**20
# A loss this many units above every room rules a support out just as a larger one would.
_LARGEST_LOSS = _RESOLUTION + 2
# Rooms are widened by this share of their terms, which covers the rounding of a sum of several hundred.
_SUM_ERROR = 1e-13
# Keeps the unit positive when no interval has any room.
_LEAST_ROOM = 1e-200


class IntegerCut(NamedTuple):
    """``constant + by_leg @ z + by_unused_slot * (k - sum z) <= rooms[interval]``."""

    constant: int
    by_leg: Indices
    by_unused_slot: int
    rooms: Indices


def integer_cut(scores: Vector, allowances: Vector, state: States, k: int) -> IntegerCut:
    """Round ``-scores @ z <= allowances[interval]`` over the supports that ``state`` allows.

    It is first restated as losses against the best-scoring support: leaving out a leg that scores above
    the price of a slot, taking one below it, or leaving a slot empty. No loss is negative, so each can be
    rounded down, and clipped just above the largest room. That keeps every number small.
    """
    free = state == FREE
    slots = k - int(np.count_nonzero(state == IN))
    ranked = np.sort(scores[free].clip(0))[::-1]
    price = float(ranked[max(slots, 1) - 1]) if max(slots, 1) <= len(ranked) else 0.0
    surplus = np.where(free, scores - price, 0.0)
    gains = np.concatenate([scores[state == IN], surplus.clip(0), [slots * price]])
    rooms = allowances + gains.sum() + _SUM_ERROR * (np.abs(allowances) + np.abs(gains).sum())
    unit = max(rooms.max(), _LEAST_ROOM) / _RESOLUTION

    def rounded_down(losses: Vector) -> Indices:
        return np.floor(np.minimum(losses, unit * _LARGEST_LOSS) / unit).astype(np.int64)

    losses = rounded_down(np.abs(surplus))
    whole_rooms = np.where(rooms < 0, -1, np.ceil(rooms.clip(0) / unit)).astype(np.int64)
    by_unused_slot = int(rounded_down(np.array([price]))[0])
    return IntegerCut(
        int(losses[surplus > 0].sum()), np.where(surplus > 0, -losses, losses), by_unused_slot, whole_rooms
    )
