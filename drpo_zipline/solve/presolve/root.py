"""The work at the root that both methods share: a first portfolio, sigma's interval, and fixing."""

import math

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.solve.kernels.instance import IN, OUT
from drpo_zipline.solve.kernels.perspective_bound import fix_by_score
from drpo_zipline.solve.kernels.relaxation import Relaxed
from drpo_zipline.solve.oracles.closed_form import closed_form
from drpo_zipline.solve.presolve.first_split import uniform_split
from drpo_zipline.solve.presolve.heuristics import improve, round_to_support
from drpo_zipline.solve.state import Search

# Where to touch B sigma by a parabola, as multiples of the incumbent's sigma. Far ones cut off sigma's ends.
_PROBES = (16.0, 1 / 16, 4.0, 1 / 4, 2.0, 1 / 2, 1.3, 1 / 1.3)
_FIRST_SUPPORT = 50


def presolve(search: Search, start: Vector | None) -> None:
    """Find a good portfolio and a first bound. ``start`` is an earlier portfolio, by asset."""
    worker, legs = search.worker, search.legs
    calmness = (legs.sign > 0) * (1 + 1 / (1 + np.diag(search.covariance)))
    first = round_to_support(search, search.state, calmness, min(search.instance.k, _FIRST_SUPPORT))
    _try_support(search, first)
    search.control.allow_stopping()
    worker.point.weights[first] = 1.0
    if search.mandate is not None:
        worker.point.weights[search.mandate.kink > 0] = 1.0
    _try_without_cardinality(search)
    if search.is_over:
        return
    search.split = uniform_split(search.problem, legs)
    relax_root(search, (search.best.deviation, search.best.deviation))
    guides = (
        [worker.point.weights] if start is None else [worker.point.weights, legs.sign * start[legs.asset]]
    )
    for guide in guides:
        if not search.is_over:
            search.offer(improve(search, worker, round_to_support(search, search.state, guide)))
    tighten(search)


def _try_without_cardinality(search: Search) -> None:
    """Often the best portfolio holds k legs or fewer anyway, and then its own cut proves it."""
    point, previous = search.worker.point, math.inf
    while not search.is_over and search.best.value < previous:
        previous = search.best.value
        relax_root(search, (search.best.deviation, search.best.deviation))
        # Spare slots go, with a token weight, to the legs that gain most; without a mandate they cannot hurt.
        spare = 1e-8 * (1.5 + np.tanh(point.gain) / 4) if search.mandate is None else 0.0
        _try_support(search, round_to_support(search, search.state, point.weights + spare))
        if np.count_nonzero(point.weights > 1e-9) > search.instance.k:
            return


def _try_support(search: Search, support: Indices) -> None:
    """Offer a support's portfolio, and take the bound that its cut gives over all supports."""
    answer = closed_form(search, support)
    search.offer(answer.candidate)
    search.take_cut(answer.cut.base, answer.cut.scores)


def relax_root(search: Search, interval: tuple[float, float], cutoff: float = math.inf) -> Relaxed:
    """Solve the root's relaxation into ``search.worker.point``."""
    search.worker.point.state[:] = search.state
    plane = search.best.plane if search.weights is not None else search.plane
    relaxed = search.worker.relax(search.split, plane, interval, cutoff)
    search.plane = relaxed.plane
    return relaxed


def tighten(search: Search) -> None:
    """Narrow sigma's interval, bound the root, and fix the legs that the bound decides."""
    if search.weights is not None:
        _lower_the_top(search)
        for multiple in _PROBES:
            if not search.is_over:
                _probe(search, multiple * search.best.deviation)
    fixed = 1
    while fixed and not search.is_over:
        relaxed = relax_root(search, search.interval, search.cutoff)
        search.raise_bound(relaxed.bound)
        fixed = 0 if search.is_over else _fix_legs(search, search.cutoff - relaxed.bound)
    search.drop_excluded_legs()


def _lower_the_top(search: Search) -> None:
    """Where volatilities differ widely, sigma's interval starts far above the reach of the usual probes."""
    high = math.inf
    while 2 * search.best.deviation < search.interval[1] < 0.95 * high and not search.is_over:
        high = search.interval[1]
        _probe(search, 0.6 * high)
        if search.interval[1] == high:
            _probe(search, 0.9 * high)


def _probe(search: Search, touch: float) -> None:
    """With the parabola that touches at ``touch``, F >= bound - w (sigma - touch)^2 for every sigma."""
    relaxed = relax_root(search, (touch, touch))
    if not (relaxed.bound > search.cutoff and relaxed.plane.risk > 0):
        return
    reach = math.sqrt((relaxed.bound - search.cutoff) * 2 * touch / relaxed.plane.risk) - 1e-9 * touch
    low, high = search.interval
    covers_low, covers_high = abs(low - touch) <= reach, abs(high - touch) <= reach
    if covers_low and covers_high:
        search.raise_bound(search.cutoff)
    elif covers_low or covers_high:
        search.interval = (touch + reach, high) if covers_low else (low, touch - reach)


def _fix_legs(search: Search, room: float) -> int:
    point = search.worker.point
    fix_by_score(search.instance.k, point, room)
    if search.mandate is not None:
        twins = search.mandate.twin[(point.state == IN) & (search.mandate.twin >= 0)]
        if (point.state[twins] == IN).any():  # A better portfolio would need an asset both long and short.
            search.raise_bound(search.cutoff)
            return 0
        point.state[twins] = OUT
    fixed = int(np.count_nonzero(point.state != search.state))
    search.state = point.state.copy()
    return fixed
