"""The best portfolio on a given support, and the paper's cut from it, without a semidefinite program.

This is the paper's lower-level problem (9). Its value f(z) is the least of ``h(m, sigma) + ridge + cost``
over the portfolios of the support, where h is the highest of the planes ``-A m + B sigma - C``. Two nested
searches find it.

*Inner search: the best portfolio against one plane.* Since ``B sigma`` is the least over t > 0 of the
parabola ``B (sigma^2 + t^2) / (2 t)``, fixing a trial t leaves a small quadratic program. Its solution is the
best against the plane once its own sigma equals t, so a secant search looks for that fixed point.

*Outer search: the worst plane.* This is a double-oracle method on a `game`. The investor's strategies are the
portfolios that the inner searches found, and the adversary's are the planes that touch h at the investor's
earlier mixes. The adversary's mix is the next plane, and the investor's mix is a portfolio that can beat all
of its parts. So it converges also where h has a kink. A limit on sigma is one more such kink: the adversary
puts a price on it, and a portfolio beyond it may enter the game but is never the answer.

Every portfolio met gives an upper bound on f(z), and every quadratic program a cut whose value at z is a
lower bound. The solve ends when the two meet. The cut is then the paper's (12).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Matrix, Vector
from drpo_zipline.compiling import ZERO, Record, kernel, step
from drpo_zipline.model.worst_case import Plane, height, with_limit_price, worst_mix
from drpo_zipline.solve.kernels.game import (
    MAX_ROUNDS,
    Game,
    Outcome,
    keeps_limit,
    new_game,
    play,
    record_outcome,
    record_plane,
)
from drpo_zipline.solve.kernels.instance import Instance, Interval, Split
from drpo_zipline.solve.kernels.interior_point import certify_mandate
from drpo_zipline.solve.kernels.mandate import BUDGET, COST, Mandate, applies, row_excess
from drpo_zipline.solve.kernels.memory import MethodMemory
from drpo_zipline.solve.kernels.perspective_bound import StoppingRule, best_total, certify_plain, touching
from drpo_zipline.solve.kernels.point import Point, StopFlag, new_point
from drpo_zipline.solve.kernels.quadratic import (
    Quadratic,
    dot,
    multiply,
)
from drpo_zipline.solve.kernels.relaxation import Minimiser

# A fifth of `limits.FEASIBILITY_TOLERANCE`, which leaves the rest for polishing the weights.
_ROW_TOLERANCE = 2e-8
# Until a portfolio keeps the limit on sigma, each round multiplies the plane's B by this.
_PRICE_GROWTH = 4
# Times the objective's scale, the least sigma: cash has none, and the parabola divides by it. A cut at so
# calm a portfolio can be too high by B times this, which is a ten-thousandth of the default tolerance.
_LEAST_DEVIATION = 1e-9
# Each quadratic program may use up this share of the accuracy; the two searches need the rest.
_PROGRAM_SHARE_OF_ACCURACY = 0.25
# The secant search converges in a handful of trials, unless rounding stops it.
_TRIALS_FOR_EACH_PLANE = 16
# A plane is solved well enough once its own gap is less than this share of the support's.
_PLANE_SHARE_OF_GAP = 0.2
# Limits on a secant step: a slope of 1 would make it infinite, and it goes at most e^1.5 = 4.5 times beyond
# sigma.
_STEEPEST_SLOPE = 0.999
_LONGEST_LOG_STEP = 1.5


@dataclass(frozen=True, eq=False)
class Support(Record):
    """One thread's memory for solving a support: the legs that are IN at ``point.state``, all others OUT."""

    covariance: Split  # not split at all: the remainder is the covariance
    point: Point
    game: Game
    portfolios: Matrix  # the weights behind each of the game's outcomes
    best: Vector  # the weights of the best portfolio so far


class SupportSolution(NamedTuple):
    """What is known of a support. The scores of its latest cut are in ``support.point``."""

    value: float  # the best portfolio's objective, or infinity if none has been found
    base: float  # of the latest cut
    bound: float  # the highest value of any cut at this support
    plane: Plane  # on which the latest cut rests
    deviation: float  # the sigma at which it was taken


class _Trial(NamedTuple):
    """A trial t, and the sigma of the quadratic program's solution for it."""

    touch: float
    deviation: float


def new_support(covariance: Quadratic, stop: StopFlag) -> Support:
    """Scratch memory for one thread."""
    legs = len(covariance.diagonal)
    whole = Split(covariance, np.zeros(legs), 0.0)
    return Support(whole, new_point(legs, stop), new_game(), np.zeros((MAX_ROUNDS, legs)), np.zeros(legs))


@step
def _outcome(instance: Instance, support: Support, mandate: Mandate) -> Outcome:
    """Measure the point's portfolio, from its ``product``. One that breaks a row gets an infinite cost."""
    weights, product = support.point.weights, support.point.product
    mean = dot(instance.mean, weights)
    variance = dot(product, weights)
    ridge_and_cost = instance.ridge * dot(weights, weights)
    if applies(mandate):
        for row in range(len(mandate.limits)):
            excess = row_excess(mandate, row, weights, support.point.held)
            if row == COST:
                ridge_and_cost += excess
            elif not (abs(excess) if row == BUDGET else excess) <= _ROW_TOLERANCE:
                ridge_and_cost = math.inf
    return Outcome(
        mean, max(math.sqrt(max(variance, 0.0)), _LEAST_DEVIATION * instance.scale), ridge_and_cost
    )


@step
def _objective(instance: Instance, outcome: Outcome, loss: float) -> float:
    """The objective of a portfolio whose worst-case loss is ``loss``; infinite beyond the limit on sigma."""
    is_within_limit = outcome.deviation <= (1 + _ROW_TOLERANCE) * instance.max_deviation
    return loss + outcome.ridge_and_cost if is_within_limit else math.inf


@step
def _keep_if_better(support: Support, value: float, best_value: float) -> float:
    """Copy the point's portfolio if its ``value`` is the best so far. Returns the best value."""
    if not value < best_value:
        return best_value
    for leg in range(len(support.best)):
        support.best[leg] = support.point.weights[leg]
    return value


@step
def _cut_base(
    instance: Instance,
    support: Support,
    memory: MethodMemory,
    mandate: Mandate,
    plane: Plane,
    deviation: float,
) -> float:
    """Make the cut at the point, whose sigma is ``deviation``. Returns its base, and leaves its scores.

    The parabola that touches at the point's own sigma has the same tangent there as ``B sigma``, which is
    convex in the weights. So although the parabola lies above the plane, this cut holds for every sigma.
    """
    parabola = touching(plane, deviation)
    if not applies(mandate):
        return certify_plain(instance, support.covariance, parabola, support.point).base
    return certify_mandate(instance, support.covariance, parabola, support.point, memory.interior_point).base


@step
def _infeasible_level(instance: Instance, plane: Plane, touch: float) -> float:
    """A value that the quadratic program exceeds only if the support has no portfolio, so that it can stop.

    The parabola is ``B t / 2 + (B sigma)^2 / (2 B t)``. At a portfolio, ``B sigma`` is below the ceiling, and
    so is the rest of the objective. Three more ceilings allow for ``B t / 2`` after a long secant step.
    """
    ceiling = instance.ceiling
    if plane.limit_price > 0:
        ceiling += plane.limit_price * instance.max_deviation
    return 4 * ceiling + ceiling**2 / (plane.risk * touch)


@step
def _next_touch(latest: _Trial, previous: _Trial, bracket: Interval) -> float:
    """A secant step, in logarithms, towards the t at which the solution's sigma is t.

    That sigma grows with t, but more slowly. So taking it as the next t is always a step in the right
    direction, and the secant lengthens that step by the sum of the geometric series slope + slope^2 + ...
    """
    low, high = bracket
    slope = np.log(latest.deviation / previous.deviation) / np.log(latest.touch / previous.touch)
    if not slope > 0 or low > high:  # There is no earlier trial, or rounding has spoilt the two.
        return latest.deviation
    slope = min(slope, _STEEPEST_SLOPE)
    further = math.log(latest.deviation / latest.touch) * slope / (1 - slope)
    guess = latest.deviation * math.exp(min(max(further, -_LONGEST_LOG_STEP), _LONGEST_LOG_STEP))
    return guess if low <= guess <= high else math.sqrt(low * high)


@step
def _minimise_against_plane(
    instance: Instance,
    support: Support,
    minimise: Minimiser,
    memory: MethodMemory,
    mandate: Mandate,
    known: SupportSolution,
    rule: StoppingRule,
) -> tuple[SupportSolution, bool]:
    """The inner search, against ``known.plane`` and from t = ``known.deviation``.

    Returns all that is known afterwards, and whether the support's solve is over.
    """
    point, plane = support.point, known.plane
    touch = known.deviation
    previous = _Trial(math.nan, math.nan)
    bracket = (0.0, math.inf)  # The fixed point lies in here.
    trials = 0
    while True:
        accuracy = _PROGRAM_SHARE_OF_ACCURACY * rule.accuracy
        program_rule = StoppingRule(_infeasible_level(instance, plane, touch), accuracy, 0.0)
        parabola = touching(plane, touch)
        if minimise(instance, support.covariance, parabola, point, memory, program_rule)[0] == math.inf:
            return SupportSolution(math.inf, math.inf, math.inf, plane, touch), True
        trials += 1

        outcome = _outcome(instance, support, mandate)
        mean, deviation, ridge_and_cost = outcome
        value = _objective(instance, outcome, worst_mix(instance.ambiguity, mean, deviation).value)
        best_value = _keep_if_better(support, value, known.value)
        base = _cut_base(instance, support, memory, mandate, plane, deviation)
        bound = base - best_total(instance.k, point.state, point.score, point.top_scores)
        known = SupportSolution(
            best_value, base, bound if bound > known.bound else known.bound, plane, deviation
        )
        if best_value - bound <= rule.accuracy or bound >= rule.cutoff or point.stop[0]:
            return known, True

        # The gap has two parts: from the bound up to the plane, which more trials close, and from the plane
        # up to h, which only another plane can.
        on_plane = height(plane, mean, deviation) + ridge_and_cost
        if trials > _TRIALS_FOR_EACH_PLANE:
            another_plane_helps = value - on_plane > rule.accuracy
            return known, not another_plane_helps
        if on_plane - bound < _PLANE_SHARE_OF_GAP * (best_value - bound):
            return known, False

        latest = _Trial(touch, deviation)
        bracket = (deviation, bracket[1]) if deviation > touch else (bracket[0], deviation)
        touch = _next_touch(latest, previous, bracket)
        previous = latest


@step
def _enter_portfolio(support: Support, outcome: Outcome, column: int) -> None:
    """Make the point's portfolio one of the investor's strategies."""
    record_outcome(support.game, column, outcome)
    for leg in range(len(support.point.weights)):
        support.portfolios[column, leg] = support.point.weights[leg]


@step
def _move_to_investors_mix(support: Support, count: int) -> None:
    weights = support.point.weights
    for leg in range(len(weights)):
        weights[leg] = 0.0
    for portfolio in range(count):
        for leg in range(len(weights)):
            weights[leg] += support.game.outcome_shares[portfolio] * support.portfolios[portfolio, leg]
    multiply(support.covariance.remainder, weights, support.point.product)


@step
def _play_round(
    instance: Instance, support: Support, mandate: Mandate, known: SupportSolution, count: int
) -> SupportSolution:
    """A step of the outer search, after ``count`` inner ones. The result has the next plane and first t.

    The plane that touches h at the investor's mix joins the game, and the adversary's mix is then the next.
    While no portfolio keeps the limit on sigma there is no mix, and the limit's price is simply raised.
    """
    game, limit = support.game, instance.max_deviation
    _enter_portfolio(support, _outcome(instance, support, mandate), count - 1)
    can_mix = keeps_limit(game, count, limit)
    if can_mix:
        play(game, count, count, limit)
        _move_to_investors_mix(support, count)
    mix = _outcome(instance, support, mandate)
    worst = worst_mix(instance.ambiguity, mix.mean, mix.deviation)
    best_value = _keep_if_better(support, _objective(instance, mix, worst.value), known.value)
    record_plane(game, count, worst.plane)
    if can_mix:
        plane = play(game, count + 1, count, limit)
    else:
        risk = _PRICE_GROWTH * max(known.plane.risk, worst.plane.risk, instance.scale / mix.deviation)
        plane = with_limit_price(worst.plane, risk - worst.plane.risk, limit)
    return SupportSolution(best_value, known.base, known.bound, plane, mix.deviation)


@kernel
def solve_support(
    instance: Instance,
    support: Support,
    minimise: Minimiser,
    memory: MethodMemory,
    mandate: Mandate,
    first_plane: Plane,
    first_deviation: float,
    rule: StoppingRule,
) -> SupportSolution:
    """Find f(z) to ``rule.accuracy``, or show that it is at least ``rule.cutoff``.

    Any plane and positive sigma will do as a start; those of a similar portfolio save work.
    """
    record_plane(support.game, ZERO, with_limit_price(first_plane, 0.0, instance.max_deviation))
    known = SupportSolution(math.inf, -math.inf, -math.inf, first_plane, first_deviation)
    rounds = ZERO
    while True:
        known, is_over = _minimise_against_plane(instance, support, minimise, memory, mandate, known, rule)
        if is_over or rounds == MAX_ROUNDS:
            return known
        rounds += 1
        known = _play_round(instance, support, mandate, known, rounds)
