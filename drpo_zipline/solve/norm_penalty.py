"""A problem with a penalty ``b |x|`` on the weights' Euclidean norm, as a Wasserstein ball gives.

``b |x|`` is the least over c > 0 of ``c x'x + b^2 / (4 c)``, reached at ``c = b / (2 |x|)``. So the optimum
is the least of ``V(c) + b^2 / (4 c)``, where V(c) is the optimum with the ridge term ``c x'x`` in place of
the penalty.

V is a minimum of functions that are linear in c, so it is concave, and it never falls. Hence the chord
between lower bounds at two values of c lies below V between them, and the last bound holds for every larger
c. The next solve is made where these bounds are weakest, until they meet the best portfolio.
"""

import math
from dataclasses import replace
from itertools import pairwise

from drpo_zipline.arrays import Vector
from drpo_zipline.model.objective import objective
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.solution import Solution
from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.sequence import SolveSequence

# Each solve may use up this share of the tolerance. The rest allows for the sag of the chords.
_SHARE_OF_TOLERANCE = 0.3
# Far from the best c a rough bound is enough: one within this share of how much worse that c seems to be.
_SHARE_OF_SLACK = 0.2
# At the lowest c that slack is usually a fifth of b or more.
_FIRST_SHARE_OF_PENALTY = 0.02


def solve_with_norm_penalty(problem: Problem, settings: SolverSettings, start: Vector | None) -> Solution:
    """Find the best portfolio and a bound that vouches for it."""
    penalty = problem.norm_penalty
    lowest, highest = _ridge_range(problem)
    sequence = SolveSequence(problem, settings, start)
    bounds: dict[float, float] = {}  # on V, by c
    # The lowest c goes first, since its bound holds for all others.
    ridge = lowest
    tolerance = _FIRST_SHARE_OF_PENALTY * penalty
    while True:
        solution = sequence.solve(_with_ridge(problem, ridge), tolerance)
        if solution.lower_bound > bounds.get(ridge, -math.inf):
            bounds[ridge] = solution.lower_bound
        bound, ridge = _weakest(bounds, penalty, highest) if lowest in bounds else (-math.inf, lowest)
        if sequence.value - bound <= settings.tolerance or not sequence.may_go_on:
            return sequence.conclude(bound)
        if len(sequence.solutions) == 1:  # One bound says little about the best c, but its portfolio does.
            ridge = min(max(penalty / (2 * math.hypot(*solution.weights)), lowest), highest)
        slack = _slack(problem, sequence, ridge)
        tolerance = max(_SHARE_OF_TOLERANCE * settings.tolerance, _SHARE_OF_SLACK * slack)


def _with_ridge(problem: Problem, ridge: float) -> Problem:
    return replace(problem, norm_penalty=0.0, gamma=1 / (2 * ridge))


def _ridge_range(problem: Problem) -> tuple[float, float]:
    """The values of ``b / (2 |x|)`` that a portfolio can have.

    The norm is least for equal weights in every slot, and greatest for one long and one short position.
    """
    most_short = problem.limits.max_short or 0.0
    longest = math.hypot(1 + most_short, most_short)
    return problem.norm_penalty / (2 * longest), problem.norm_penalty * math.sqrt(problem.slots) / 2


def _weakest(bounds: dict[float, float], penalty: float, highest: float) -> tuple[float, float]:
    """The least value that the bounds allow for ``V(c) + b^2 / (4 c)``, and the c at which they do."""
    knots = sorted(bounds.items())
    candidates = [(knots[-1][1] + penalty**2 / (4 * highest), highest)]
    for (left, left_bound), (right, right_bound) in pairwise(knots):
        slope = (right_bound - left_bound) / (right - left)
        ridge = min(max(penalty / (2 * math.sqrt(slope)), left), right) if slope > 0 else right
        candidates.append((left_bound + slope * (ridge - left) + penalty**2 / (4 * ridge), ridge))
    return min(candidates)


def _slack(problem: Problem, sequence: SolveSequence, ridge: float) -> float:
    """How far above the best value ``V(c) + b^2 / (4 c)`` lies, going by the portfolios found so far."""
    ridged = _with_ridge(problem, ridge)
    estimate = min(objective(ridged, solution.weights) for solution in sequence.solutions)
    return estimate + problem.norm_penalty**2 / (4 * ridge) - sequence.value
