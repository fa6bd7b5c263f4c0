"""The small zero-sum game between portfolios and planes, which finds the worst case even at a kink of h."""

from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.compiling import step

MAX_ROUNDS = 40


class Game(NamedTuple):
    """The strategies met so far, and the best mix of each side's.

    A plane is (A, B, C). An outcome is a portfolio's (m, sigma, ridge term + cost).
    """

    planes: Vector
    outcomes: Vector
    plane_shares: Vector
    outcome_shares: Vector
    tableau: Vector
    labels: Indices


def new_game() -> Game:
    """Scratch memory for one thread."""
    size = MAX_ROUNDS + 2
    planes, outcomes = np.zeros((2, size, 3))
    labels = np.zeros((2, size), dtype=np.int64)
    return Game(planes, outcomes, np.zeros(size), np.zeros(size), np.zeros((size, size)), labels)


@step
def _set_up(game: Game, rows: int, columns: int) -> None:
    """Maximise sum(x) with payoff @ x <= 1, for payoffs moved into [1, 2]."""
    tableau, least, most = game.tableau, np.inf, -np.inf
    for row in range(rows):
        plane = game.planes[row]
        for column in range(columns):
            outcome = game.outcomes[column]
            payoff = plane[1] * outcome[1] - plane[0] * outcome[0] - plane[2] + outcome[2]
            tableau[row, column], least, most = payoff, min(least, payoff), max(most, payoff)
    for row in range(rows):
        for column in range(columns):
            tableau[row, column] = 1 + (tableau[row, column] - least) / (most - least + 1e-300)
        tableau[row, columns], game.labels[0, row] = 1.0, -1 - row
    for column in range(columns):
        tableau[rows, column], game.labels[1, column] = -1.0, column


@step
def _pivot(game: Game, rows: int, columns: int) -> bool:
    """One step of the simplex method. False at the optimum."""
    tableau, entering, leaving, ratio = game.tableau, 0, -1, np.inf
    for column in range(columns):
        if tableau[rows, column] < tableau[rows, entering]:
            entering = column
    for row in range(rows):
        if tableau[row, entering] > 1e-12 and tableau[row, columns] < ratio * tableau[row, entering]:
            leaving, ratio = row, tableau[row, columns] / tableau[row, entering]
    if tableau[rows, entering] > -1e-14 or leaving < 0:
        return False
    pivot, tableau[leaving, entering] = tableau[leaving, entering], 1.0
    for column in range(columns + 1):
        tableau[leaving, column] /= pivot
    for row in range(rows + 1):
        if row != leaving:
            factor, tableau[row, entering] = tableau[row, entering], 0.0
            for column in range(columns + 1):
                tableau[row, column] -= factor * tableau[leaving, column]
    game.labels[0, leaving], game.labels[1, entering] = game.labels[1, entering], game.labels[0, leaving]
    return True


@step
def _normalise(shares: Vector, count: int) -> None:
    shares[count - 1] += 1e-300  # Whatever rounding did, the result is a distribution.
    total = 0.0
    for place in range(count):
        total += shares[place]
    for place in range(count):
        shares[place] /= total


@step
def play(game: Game, rows: int, columns: int) -> None:
    """Find the equilibrium between the first ``rows`` planes and the first ``columns`` outcomes."""
    _set_up(game, rows, columns)
    for _ in range(4 * MAX_ROUNDS):
        if not _pivot(game, rows, columns):
            break
    for place in range(len(game.plane_shares)):
        game.plane_shares[place] = game.outcome_shares[place] = 0.0
    for row in range(rows):
        if game.labels[0, row] >= 0 and game.tableau[row, columns] > 0:
            game.outcome_shares[game.labels[0, row]] = game.tableau[row, columns]
    for column in range(columns):
        if game.labels[1, column] < 0 and game.tableau[rows, column] > 0:
            game.plane_shares[-1 - game.labels[1, column]] = game.tableau[rows, column]
    _normalise(game.plane_shares, rows)
    _normalise(game.outcome_shares, columns)
