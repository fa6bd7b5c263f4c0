"""Good portfolios without proof: drop one leg, add the most promising other, and keep what helps."""

import math

from drpo_zipline.arrays import Indices
from drpo_zipline.compiling import kernel, step
from drpo_zipline.solve.kernels.fixed_support import Bench
from drpo_zipline.solve.kernels.instance import IN, OUT, Instance, States
from drpo_zipline.solve.kernels.mandate import Mandate
from drpo_zipline.solve.kernels.perspective_bound import Certificate, Surrogate, open_slots
from drpo_zipline.solve.kernels.relaxation import Minimiser, Scratch


@step
def _shortlist(
    instance: Instance,
    bench: Bench,
    mandate: Mandate | None,
    weight: float,
    certificate: Certificate,
    allowed: States,
    dropped: int,
    shortlist: Indices,
) -> None:
    """List the legs towards which a line search from the point would gain most, padded with -1."""
    point = bench.point
    for leg in range(len(point.state)):
        spread = bench.covariance.remainder[leg, leg] - 2 * point.product[leg] + certificate.variance
        promise = point.gain[leg] / math.sqrt(max(weight * spread, 0.0) + instance.ridge + 1e-300)
        is_open = point.state[leg] == OUT and allowed[leg] != OUT and leg != dropped
        if mandate is not None:
            twin = mandate.twin[leg]
            is_open = is_open and (twin < 0 or point.state[twin] == OUT)
            # A leg that is already held saves a trade, which only its score sees.
            if mandate.kink[leg] > 0 and point.score[leg] > 0:
                promise = max(promise, math.sqrt(point.score[leg]))
        point.score[leg] = promise if is_open else -math.inf
    for place in range(len(shortlist)):
        best = 0
        for leg in range(len(point.state)):
            if point.score[leg] > point.score[best]:
                best = leg
        shortlist[place] = best if point.score[best] > -math.inf else -1
        point.score[best] = -math.inf


@kernel
def swap_legs(
    instance: Instance,
    bench: Bench,
    minimise: Minimiser,
    scratch: Scratch,
    mandate: Mandate | None,
    surrogate: Surrogate,
    allowed: States,
    shortlist: Indices,
) -> None:
    """Change the support until no single move lowers the surrogate. ``allowed`` holds fixed decisions."""
    point, legs = bench.point, len(allowed)
    accuracy, least_gain = 1e-8 * instance.scale, 1e-6 * instance.scale
    value = minimise(instance, bench.covariance, surrogate, point, scratch, (math.inf, accuracy, 0.0))[0]
    dropped, since_gain, moves = legs, 0, 0  # The place after the last leg stands for dropping none.
    while since_gain <= legs and moves < 20 * instance.k and not point.stop[0]:
        dropped, since_gain = (dropped + 1) % (legs + 1), since_gain + 1
        if dropped == legs:
            if open_slots(instance.k, point.state) == 0:
                continue
        elif point.state[dropped] == IN and allowed[dropped] != IN:
            point.state[dropped] = OUT
        else:
            continue
        goal, added = (instance.ceiling, accuracy, 0.0), -1
        without, certificate = minimise(instance, bench.covariance, surrogate, point, scratch, goal)
        best = without
        _shortlist(instance, bench, mandate, surrogate.weight, certificate, allowed, dropped, shortlist)
        for leg in shortlist:
            if leg >= 0:
                point.state[leg] = IN
                goal = (min(best, value), accuracy, 0.0)
                trial = minimise(instance, bench.covariance, surrogate, point, scratch, goal)[0]
                point.state[leg] = OUT
                if trial < min(best, value) - least_gain:
                    best, added = trial, leg
        if best < value - least_gain:
            value, since_gain, moves = best, 0, moves + 1
            if added >= 0:
                point.state[added] = IN
        elif dropped < legs:
            point.state[dropped] = IN
