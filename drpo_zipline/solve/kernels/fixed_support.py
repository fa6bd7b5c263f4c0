"""The best portfolio on a given support, and the paper's cut from it, without a semidefinite program.

Fix a plane, and replace ``B sigma`` by the parabola that touches it at a trial sigma: that is a small
quadratic program. A secant search makes the trial sigma agree with the answer's, and a game between the
answers and planes seen so far picks the next plane.
"""

import math
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import ZERO, kernel, step
from drpo_zipline.model.worst_case import Plane, height, worst_mix
from drpo_zipline.solve.kernels.game import MAX_ROUNDS, Game, new_game, play
from drpo_zipline.solve.kernels.instance import Instance, Split
from drpo_zipline.solve.kernels.interior_point import certify_mandate
from drpo_zipline.solve.kernels.mandate import BUDGET, COST, Mandate, row_excess
from drpo_zipline.solve.kernels.perspective_bound import (
    Certificate,
    Surrogate,
    best_total,
    certify_plain,
    secant,
)
from drpo_zipline.solve.kernels.relaxation import Minimiser, Scratch
from drpo_zipline.solve.kernels.workspace import Flag, Point, new_point

_ROW_TOLERANCE = 2e-8
_TINY_DEVIATION = 1e-9
_TRIES_FOR_EACH_PLANE = 16


class Bench(NamedTuple):
    """Where a support, the legs that are in at ``point.state``, is solved. The answer lands in ``best``."""

    covariance: Split
    point: Point
    game: Game
    answers: Vector
    best: Vector


class Settled(NamedTuple):
    """A support's objective (infinite if it has no portfolio), and its cut's base, value there, and plane."""

    value: float
    base: float
    bound: float
    plane: Plane
    deviation: float


def new_bench(covariance: Split, stop: Flag) -> Bench:
    """Scratch memory for one thread."""
    legs = len(covariance.diagonal)
    return Bench(covariance, new_point(legs, stop), new_game(), np.zeros((MAX_ROUNDS, legs)), np.zeros(legs))


@step
def _certify(
    instance: Instance, bench: Bench, surrogate: Surrogate, scratch: Scratch, mandate: Mandate | None
) -> Certificate:
    if mandate is None:
        return certify_plain(instance, bench.covariance, surrogate, bench.point)
    return certify_mandate(instance, bench.covariance, surrogate, bench.point, scratch)


@step
def _outcome(instance: Instance, bench: Bench, mandate: Mandate | None) -> tuple[float, float, float]:
    """The point's m, sigma and ridge term + cost. The last is infinite if the point breaks a row."""
    weights, mean, variance, rest = bench.point.weights, 0.0, 0.0, 0.0
    for leg in range(len(weights)):
        if weights[leg] != 0:
            mean += instance.mean[leg] * weights[leg]
            rest += instance.ridge * weights[leg] ** 2
            for other in range(len(weights)):
                variance += weights[leg] * bench.covariance.remainder[leg, other] * weights[other]
    if mandate is not None:
        for row in range(len(mandate.limits)):
            excess = row_excess(mandate, row, weights, bench.point.held)
            if row == COST:
                rest += excess
            elif not (abs(excess) if row == BUDGET else excess) <= _ROW_TOLERANCE:
                rest = math.inf
    return mean, math.sqrt(max(variance, 0.0)) + _TINY_DEVIATION * instance.scale, rest


@step
def _keep_if_better(bench: Bench, value: float, best_value: float) -> float:
    if not value < best_value:
        return best_value
    for leg in range(len(bench.best)):
        bench.best[leg] = bench.point.weights[leg]
    return value


@step
def _record(table: Vector, row: int, values: tuple[float, float, float]) -> None:
    table[row, 0], table[row, 1], table[row, 2] = values


@step
def _mix_answers(bench: Bench, count: int) -> None:
    """Record the point as the newest answer, and move it to the game's mix of all answers."""
    weights = bench.point.weights
    play(bench.game, count, count)
    for leg in range(len(weights)):
        bench.answers[count - 1, leg], weights[leg] = weights[leg], 0.0
    for answer in range(count):
        for leg in range(len(weights)):
            weights[leg] += bench.game.outcome_shares[answer] * bench.answers[answer, leg]


@step
def _mix_planes(game: Game, count: int, newest: Plane) -> Plane:
    _record(game.planes, count, (newest.reward, newest.risk, newest.offset))
    play(game, count + 1, count)
    reward, risk, offset = 0.0, 0.0, 0.0
    for row in range(count + 1):
        reward += game.plane_shares[row] * game.planes[row, 0]
        risk += game.plane_shares[row] * game.planes[row, 1]
        offset += game.plane_shares[row] * game.planes[row, 2]
    return Plane(reward, risk, offset)


@step
def _next_trial(
    trial: float, deviation: float, last: tuple[float, float], bracket: tuple[float, float]
) -> float:
    """A secant step, in logarithms, towards the trial sigma that the answer's sigma equals."""
    slope = math.log(deviation / last[1]) / math.log(trial / last[0])
    if not slope > 0 or bracket[0] > bracket[1]:
        return deviation
    jump = math.log(deviation / trial) * min(slope, 0.999) / (1 - min(slope, 0.999))
    guess = deviation * math.exp(min(max(jump, -1.5), 1.5))
    return guess if bracket[0] <= guess <= bracket[1] else math.sqrt(bracket[0] * bracket[1])


@kernel
def settle(
    instance: Instance,
    bench: Bench,
    minimise: Minimiser,
    scratch: Scratch,
    mandate: Mandate | None,
    start: tuple[Plane, float],
    goal: tuple[float, float],
) -> Settled:
    """Solve the support from a first (plane, sigma), to (cutoff, accuracy). Leaves the cut's scores."""
    (plane, trial), (cutoff, accuracy), point = start, goal, bench.point
    _record(bench.game.planes, ZERO, (plane.reward, plane.risk, plane.offset))
    best_value, best_bound, rounds, tries = math.inf, -math.inf, ZERO, 0
    bracket, last = (0.0, math.inf), (math.nan, math.nan)
    while True:
        # Only an infeasible support can lift the parabola's bound this high.
        inner_goal = (instance.ceiling * (3 + instance.ceiling / (plane.risk * trial)), accuracy / 4, 0.0)
        if (
            minimise(instance, bench.covariance, secant(plane, trial, trial), point, scratch, inner_goal)[0]
            == math.inf
        ):
            return Settled(math.inf, math.inf, math.inf, plane, trial)
        mean, deviation, rest = _outcome(instance, bench, mandate)
        # The parabola that touches at the point's own sigma gives a cut that holds for every sigma.
        base = _certify(instance, bench, secant(plane, deviation, deviation), scratch, mandate).base
        bound = base - best_total(instance.k, point.state, point.score, point.leaders)
        best_bound, tries = bound if bound > best_bound else best_bound, tries + 1
        value = worst_mix(instance.ambiguity, mean, deviation).value + rest
        best_value, on_plane = (
            _keep_if_better(bench, value, best_value),
            height(plane, mean, deviation) + rest,
        )
        is_stuck = tries > _TRIES_FOR_EACH_PLANE and not value - on_plane > accuracy
        if (
            best_value - bound <= accuracy
            or bound >= cutoff
            or is_stuck
            or rounds == MAX_ROUNDS
            or point.stop[0]
        ):
            return Settled(best_value, base, best_bound, plane, deviation)

        if tries <= _TRIES_FOR_EACH_PLANE and not on_plane - bound < 0.2 * (best_value - bound):
            bracket = (deviation, bracket[1]) if deviation > trial else (bracket[0], deviation)
            trial, last = _next_trial(trial, deviation, last, bracket), (trial, deviation)
        else:
            _record(bench.game.outcomes, rounds, (mean, deviation, rest))
            rounds += 1
            _mix_answers(bench, rounds)
            mean, trial, rest = _outcome(instance, bench, mandate)
            worst = worst_mix(instance.ambiguity, mean, trial)
            best_value = _keep_if_better(bench, worst.value + rest, best_value)
            plane = _mix_planes(bench.game, rounds, worst.plane)
            bracket, last, tries = (0.0, math.inf), (math.nan, math.nan), 0
