"""The small zero-sum game between portfolios and planes, which finds the worst case even at a kink of h.

The adversary picks a plane and the investor picks a portfolio. The investor pays the plane's height at the
portfolio's (m, sigma), plus the portfolio's ridge term and trading cost. Both may mix: a mix of planes below
h is a plane below h, and by convexity a mix of portfolios pays no more than the same mix of their payoffs.

With the payoffs P moved into [1, 2], which changes no equilibrium, the game is the linear program

    maximise  sum(x)   subject to  P x <= 1,  x >= 0.

Scaled to sum to 1, x is the investor's mix and the program's multipliers are the adversary's. It is solved by
the simplex method on a condensed tableau, which has a column only for each variable outside the basis.

A limit on sigma adds the row ``sum of x * (sigma - limit) <= 0``. By convexity the investor's mix then keeps
the limit, and the row's multiplier is the price that the adversary puts on it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Indices, Matrix, Vector
from drpo_zipline.compiling import Record, step
from drpo_zipline.model.worst_case import Plane, height, with_limit_price
from drpo_zipline.solve.kernels.tolerances import TINY

# The most portfolios in a game. A smooth worst case needs two or three, and a kink or a limit on sigma
# dozens.
MAX_ROUNDS = 80
# Entries start between 1 and 2. Dividing by a smaller pivot would leave four digits at most.
_LEAST_PIVOT = 1e-12
# A reduced cost this close to zero is rounding error.
_OPTIMALITY_TOLERANCE = 1e-14
# The simplex method usually needs fewer pivots than there are rows. The limit only ends cycling.
_MOST_PIVOTS = 4 * MAX_ROUNDS


class Outcome(NamedTuple):
    """All that the objective needs to know of a portfolio."""

    mean: float
    deviation: float
    ridge_and_cost: float


@dataclass(frozen=True, eq=False)
class Game(Record):
    """The strategies met so far, and the best mix of each side's."""

    planes: Matrix  # a `Plane` in each row, with no price on the limit
    outcomes: Matrix  # an `Outcome` in each row
    plane_shares: Vector
    outcome_shares: Vector
    tableau: (
        Matrix  # a row for each plane, for the limit, and for the reduced costs; the right side comes last
    )
    # The variable in each row and column of the tableau: j for x[j], and -1 - i for the slack of row i.
    basic: Indices
    nonbasic: Indices


def new_game() -> Game:
    """Scratch memory for one thread."""
    size = MAX_ROUNDS + 3  # There is one plane more than portfolios, and the tableau has two further rows.
    return Game(
        planes=np.zeros((size, len(Plane._fields))),
        outcomes=np.zeros((size, len(Outcome._fields))),
        plane_shares=np.zeros(size),
        outcome_shares=np.zeros(size),
        tableau=np.zeros((size, size)),
        basic=np.zeros(size, dtype=np.int64),
        nonbasic=np.zeros(size, dtype=np.int64),
    )


@step
def record_plane(game: Game, row: int, plane: Plane) -> None:
    """Make ``plane`` the adversary's strategy number ``row``."""
    for field in range(len(plane)):
        game.planes[row, field] = plane[field]


@step
def record_outcome(game: Game, column: int, outcome: Outcome) -> None:
    """Make ``outcome`` the investor's strategy number ``column``."""
    for field in range(len(outcome)):
        game.outcomes[column, field] = outcome[field]


@step
def _plane(game: Game, row: int) -> Plane:
    return Plane(game.planes[row, 0], game.planes[row, 1], game.planes[row, 2], 0.0)


@step
def _outcome(game: Game, column: int) -> Outcome:
    return Outcome(game.outcomes[column, 0], game.outcomes[column, 1], game.outcomes[column, 2])


@step
def _fill_payoffs(game: Game, planes: int, columns: int) -> float:
    """Write the planes' rows of the tableau. Returns the range by which the payoffs were divided."""
    tableau = game.tableau
    least, most = np.inf, -np.inf
    for row in range(planes):
        for column in range(columns):
            outcome = _outcome(game, column)
            payoff = height(_plane(game, row), outcome.mean, outcome.deviation) + outcome.ridge_and_cost
            tableau[row, column] = payoff
            least = min(least, payoff)
            most = max(most, payoff)
    payoff_range = most - least + TINY
    for row in range(planes):
        for column in range(columns):
            tableau[row, column] = 1 + (tableau[row, column] - least) / payoff_range
        tableau[row, columns] = 1.0
    return payoff_range


@step
def _fill_limit(game: Game, row: int, columns: int, limit: float) -> float:
    """Write the limit's row, with 1 as its largest entry. Returns the size by which it was divided."""
    size = TINY
    for column in range(columns):
        excess = _outcome(game, column).deviation - limit if limit < np.inf else 0.0
        game.tableau[row, column] = excess
        size = max(size, abs(excess))
    for column in range(columns):
        game.tableau[row, column] /= size
    game.tableau[row, columns] = 0.0
    return size


@step
def _start_from_slacks(game: Game, rows: int, columns: int) -> None:
    """Complete the tableau for x = 0, where the slacks are the basis."""
    for row in range(rows):
        game.basic[row] = -1 - row
    for column in range(columns):
        game.tableau[rows, column] = -1.0
        game.nonbasic[column] = column


@step
def _choose_pivot(tableau: Matrix, rows: int, columns: int) -> tuple[int, int]:
    """The leaving row, by the ratio test, or -1 at the optimum; and the entering column, the steepest."""
    entering = 0
    for column in range(columns):
        if tableau[rows, column] < tableau[rows, entering]:
            entering = column
    leaving = -1
    if tableau[rows, entering] <= -_OPTIMALITY_TOLERANCE:
        least_ratio = np.inf
        for row in range(rows):
            entry = tableau[row, entering]
            if entry > _LEAST_PIVOT and tableau[row, columns] < least_ratio * entry:
                leaving = row
                least_ratio = tableau[row, columns] / entry
    return leaving, entering


@step
def _pivot(game: Game, rows: int, columns: int, leaving: int, entering: int) -> None:
    """Exchange two variables. The leaving one, whose column was a unit vector, takes the entering one's."""
    tableau = game.tableau
    pivot = tableau[leaving, entering]
    tableau[leaving, entering] = 1.0
    for column in range(columns + 1):
        tableau[leaving, column] /= pivot
    for row in range(rows + 1):
        if row != leaving:
            factor = tableau[row, entering]
            tableau[row, entering] = 0.0
            for column in range(columns + 1):
                tableau[row, column] -= factor * tableau[leaving, column]
    game.basic[leaving], game.nonbasic[entering] = game.nonbasic[entering], game.basic[leaving]


@step
def _normalise(shares: Vector, count: int) -> float:
    """Scale the first ``count`` shares to sum to 1, and return what they summed to."""
    shares[count - 1] += TINY  # Whatever rounding did, the result is a distribution.
    total = 0.0
    for place in range(count):
        total += shares[place]
    for place in range(count):
        shares[place] /= total
    return total


@step
def _read_solution(game: Game, rows: int, columns: int) -> None:
    """x is the right side of its row, and a row's multiplier is the reduced cost of its slack."""
    for place in range(len(game.plane_shares)):
        game.plane_shares[place] = game.outcome_shares[place] = 0.0
    for row in range(rows):
        if game.basic[row] >= 0 and game.tableau[row, columns] > 0:
            game.outcome_shares[game.basic[row]] = game.tableau[row, columns]
    for column in range(columns):
        if game.nonbasic[column] < 0 and game.tableau[rows, column] > 0:
            game.plane_shares[-1 - game.nonbasic[column]] = game.tableau[rows, column]


@step
def _mixed_plane(game: Game, planes: int) -> Plane:
    reward = risk = offset = 0.0
    for row in range(planes):
        plane = _plane(game, row)
        reward += game.plane_shares[row] * plane.reward
        risk += game.plane_shares[row] * plane.risk
        offset += game.plane_shares[row] * plane.offset
    return Plane(reward, risk, offset, 0.0)


@step
def play(game: Game, planes: int, outcomes: int, limit: float) -> Plane:
    """Find the equilibrium between the first ``planes`` and ``outcomes``, of which one must keep the limit.

    Returns the adversary's mix, with its price on the limit. The investor's is left in ``outcome_shares``.
    """
    limit_row = planes
    rows = planes + 1
    payoff_range = _fill_payoffs(game, planes, outcomes)
    excess_size = _fill_limit(game, limit_row, outcomes, limit)
    _start_from_slacks(game, rows, outcomes)
    for _ in range(_MOST_PIVOTS):
        leaving, entering = _choose_pivot(game.tableau, rows, outcomes)
        if leaving < 0:
            break
        _pivot(game, rows, outcomes, leaving, entering)
    _read_solution(game, rows, outcomes)
    _normalise(game.outcome_shares, outcomes)
    scaled_price = game.plane_shares[limit_row] / _normalise(game.plane_shares, planes)
    return with_limit_price(_mixed_plane(game, planes), scaled_price * payoff_range / excess_size, limit)


@step
def keeps_limit(game: Game, outcomes: int, limit: float) -> bool:
    """Whether any of the first ``outcomes`` has a sigma within the limit."""
    least = np.inf
    for column in range(outcomes):
        least = min(least, _outcome(game, column).deviation)
    return least <= limit
