"""Products of the short limit with the weights, which give a split room that it lacks when legs can be short.

With the budget, a limit s on the short weight reads ``g'x >= 0``, where g is s for a long leg and ``-s - 1``
for a short one. So for any v >= 0, ``(v'x) (g'x)`` is never negative, and the covariance may be replaced by

    Sigma - (v g' + g v') / 2.

This is the reformulation-linearisation technique. It raises the entries between short legs,
much as the budget raises those between long ones. ADMM tunes v along with the split.
"""

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.solve.kernels.instance import Legs

# As a multiple of each v's own Newton step. Shorter steps converge more slowly, and far longer ones
# oscillate.
_STEP = 1.0


class ShortLimitProducts:
    """v and g, in the units of `split_admm`."""

    def __init__(self, legs: Legs, max_short: float, deviations: Vector) -> None:
        self._slack = (max_short * legs.sign - (legs.sign < 0)) / deviations
        self._multipliers = np.zeros(len(deviations))

    def restrict(self, keep: Indices) -> None:
        """Carry on with some of the legs."""
        self._slack = self._slack[keep]
        self._multipliers = self._multipliers[keep]

    def matrix(self, dtype: type[np.floating]) -> NDArray[np.floating]:
        """What the products add to the covariance."""
        pair = np.array([self._multipliers, self._slack], dtype=dtype)
        return pair.T @ (pair[::-1] / -2)

    def climb(self, pressure: NDArray[np.floating]) -> None:
        """Move v so as to raise the cap under ``pressure``, which is what the bound gains from each entry."""
        slack = self._slack.astype(pressure.dtype)
        gradient = -(pressure @ slack) / 2
        # Only the entries under pressure resist, and the diagonal is always one of them.
        curvature = ((pressure > 0) @ slack**2 + slack**2) / 4
        self._multipliers = np.maximum(self._multipliers + _STEP * gradient / curvature, 0.0)
