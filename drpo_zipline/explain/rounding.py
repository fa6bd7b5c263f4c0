"""Target weights to positions that can be reached in whole lots and paid for."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from drpo_zipline.arrays import Vector
from drpo_zipline.errors import DataError

_BISECTIONS = 80


@dataclass(frozen=True)
class Account:
    """Cash and shares, with the terms on which they trade. The arrays run over the same assets."""

    cash: float
    shares: Vector
    prices: Vector
    lots: Vector
    cost_rate: float

    def cash_after(self, positions: Vector) -> float:
        """The cash left once ``positions`` are reached and the costs are paid."""
        bought = (positions - self.shares) * self.prices
        return self.cash - math.fsum(bought + self.cost_rate * np.abs(bought))

    def value_after(self, positions: Vector) -> float:
        """The account's value once ``positions`` are reached."""
        return self.cash_after(positions) + float(positions @ self.prices)


def _ideal_positions(account: Account, weights: Vector) -> Vector:
    """The fractional shares whose weights, after the cost of reaching them, are the target's."""
    before = account.value_after(account.shares)
    if not account.value_after(np.zeros_like(weights)) > 0:
        raise DataError(
            f"The account is worth {before:,.2f}, which leaves nothing to invest after costs. "
            "Check the cash, the shares held and the prices."
        )
    per_unit = weights / account.prices
    share_left = brentq(
        lambda share: account.value_after(share * before * per_unit) / before - share, 0.0, 2.0, xtol=1e-15
    )
    return share_left * before * per_unit


def _nearest_positions(account: Account, wanted: Vector) -> Vector:
    """Trade whole lots, or close the position if that is nearer, so that none lands on the wrong side."""
    rounded = account.shares + np.round((wanted - account.shares) / account.lots) * account.lots
    return np.where(np.abs(rounded - wanted) < np.abs(wanted), rounded, 0.0)


def _trimmed_positions(account: Account, ideal: Vector) -> Vector:
    """Take the least equal amount of money off every long position that makes the list affordable.

    Equal amounts are what minimises the squared distance from the target. Shorts never grow to raise cash.
    """

    def trimmed(amount: float) -> Vector:
        longs = np.maximum(ideal - amount / account.prices, 0.0)
        return _nearest_positions(account, np.where(ideal > 0, longs, ideal))

    too_little, enough = 0.0, 2 * float(np.abs(ideal * account.prices).max())
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        if account.cash_after(trimmed(middle)) >= 0:
            enough = middle
        else:
            too_little = middle
    return trimmed(enough)


def _top_up(account: Account, positions: Vector, nearest: Vector) -> Vector:
    """Spend what trimming left over on the positions that fell furthest short."""
    shortfalls = (nearest - positions) * account.prices
    for asset in np.argsort(-shortfalls, kind="stable")[: np.count_nonzero(shortfalls > 0)]:
        held, lot = account.shares[asset], account.lots[asset]
        spare_shares = account.cash_after(positions) / (account.prices[asset] * (1 + account.cost_rate))
        reachable = held + math.floor((positions[asset] + spare_shares - held) / lot) * lot
        candidate = positions.copy()
        candidate[asset] = np.clip(reachable, positions[asset], nearest[asset])
        if account.cash_after(candidate) >= 0:
            positions = candidate
    return positions


def whole_lot_positions(account: Account, weights: Vector) -> Vector:
    """The shares to hold: close to ``weights``, reached in whole lots, and leaving the cash at 0 or more."""
    ideal = _ideal_positions(account, weights)
    nearest = _nearest_positions(account, ideal)
    if account.cash_after(nearest) >= 0:
        return nearest
    return _top_up(account, _trimmed_positions(account, ideal), nearest)
