"""The compiled part of branch-and-bound: a depth-first walk with a budget."""

import math
from typing import NamedTuple

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import kernel, step
from drpo_zipline.model.worst_case import Plane
from drpo_zipline.solve.kernels.fixed_support import Bench, Settled, settle
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Instance, Split, States
from drpo_zipline.solve.kernels.mandate import Mandate
from drpo_zipline.solve.kernels.nodes import SPLIT_INTERVAL, UNSOLVED, Nodes, decode, encode
from drpo_zipline.solve.kernels.perspective_bound import best_total, fix_by_score, open_slots
from drpo_zipline.solve.kernels.relaxation import Minimiser, Relaxed, Scratch, blend, relax
from drpo_zipline.solve.kernels.workspace import Point

# Places in ``Walk.tally``: the best objective, and the least bound among the nodes that could be neither
# closed nor divided, which only numerical trouble produces.
INCUMBENT, UNRESOLVED = 0, 1
_HELD_WEIGHT = 1e-9


class Walk(NamedTuple):
    """One thread's walk. Nodes within ``margin`` of the incumbent are pruned; those above ``level`` wait."""

    nodes: Nodes
    parent: States
    best: Vector
    tally: Vector
    margin: float
    accuracy: float
    level: float
    budget: int


@step
def _has_free_leg(state: States) -> bool:
    count = 0
    for leg in range(len(state)):
        count += state[leg] == FREE
    return count > 0


@step
def _exclude_twins(state: States, mandate: Mandate | None) -> bool:
    """An asset held on one side is not held on the other. False if both sides are demanded."""
    if mandate is not None:
        for leg in range(len(state)):
            twin = mandate.twin[leg]
            if twin >= 0 and state[leg] == IN:
                if state[twin] == IN:
                    return False
                state[twin] = OUT
    return True


@step
def _propose_support(k: int, point: Point, support: Point, mandate: Mandate | None, is_leaf: bool) -> bool:
    """Copy the legs that the relaxed point holds. False if they make no portfolio."""
    fits = True
    for leg in range(len(point.state)):
        weight = point.weights[leg]
        is_held = not is_leaf and point.state[leg] == FREE and weight > _HELD_WEIGHT
        if mandate is not None:
            twin = mandate.twin[leg]
            is_held = is_held and (twin < 0 or weight > point.weights[twin])
            fits = fits and not (is_held and weight < 0.99 * mandate.low[leg])
        support.state[leg] = IN if is_held or point.state[leg] == IN else OUT
        support.weights[leg] = weight
    return fits and open_slots(k, support.state) >= 0


@step
def _choose_branch(point: Point, relaxed: Relaxed, low: float, high: float, room: float) -> int:
    """Split the interval if the secant's error is most of the gap; else take the heaviest partial leg."""
    error = relaxed.plane.risk * (relaxed.deviation - low) * (high - relaxed.deviation) / (low + high)
    best, best_merit, has_fraction = SPLIT_INTERVAL, -math.inf, False
    for leg in range(len(point.state)):
        if point.state[leg] == FREE:
            is_fraction = point.weights[leg] > _HELD_WEIGHT and point.held[leg] < 0.999
            merit = point.weights[leg] * (1.0 if is_fraction else 1e-3) + 1e-12 * point.score[leg]
            has_fraction = has_fraction or is_fraction
            if best < 0 or merit > best_merit:
                best, best_merit = leg, merit
    is_heavy = error > (max(0.5 * room, 0.002 * relaxed.plane.risk * high) if has_fraction else 0.5 * room)
    return SPLIT_INTERVAL if is_heavy and high - low > 1e-6 * high else best


@step
def _make_child(
    point: Point, walk: Walk, branch: int, side: int, sigmas: tuple[float, float, float]
) -> tuple[float, float]:
    """Set the point to one child of ``walk.parent``, and return its interval."""
    low, middle, high = sigmas
    decode(walk.parent, point)
    if branch >= 0:
        point.state[branch] = IN if side == 0 else OUT
    elif branch == SPLIT_INTERVAL:
        middle = min(max(middle, 0.9 * low + 0.1 * high), 0.1 * low + 0.9 * high)
        return (low, middle) if side == 0 else (middle, high)
    return low, high


@step
def _move(nodes: Nodes, source: int, target: int) -> None:
    nodes.records[target] = nodes.records[source]
    for leg in range(nodes.codes.shape[1]):
        nodes.codes[target, leg] = nodes.codes[source, leg]


@step
def _order_siblings(nodes: Nodes, first: int) -> None:
    """Put the more promising of two children on top of the stack."""
    if nodes.records[first].bound < nodes.records[first + 1].bound:
        _move(nodes, first, first + 2)
        _move(nodes, first + 1, first)
        _move(nodes, first + 2, first + 1)


@step
def _store(
    nodes: Nodes,
    place: int,
    point: Point,
    relaxed: Relaxed,
    interval: tuple[float, float],
    gap: tuple[float, float],
) -> None:
    """Write a solved node, whose ``gap`` is (bound, cutoff), with the branch that it will take."""
    record, (low, high), (bound, cutoff) = nodes.records[place], interval, gap
    record.bound, record.low, record.high, record.deviation = bound, low, high, relaxed.deviation
    record.reward, record.risk, record.offset = blend(relaxed.plane, relaxed.tangent, 0.5)
    record.branch = _choose_branch(point, relaxed, low, high, cutoff - bound)
    encode(point.state, point.weights, nodes.codes[place])


@step
def _cutoff(instance: Instance, walk: Walk) -> float:
    has_incumbent = walk.tally[INCUMBENT] < instance.ceiling
    return walk.tally[INCUMBENT] - walk.margin if has_incumbent else instance.ceiling


@step
def _learn_from_support(
    k: int, walk: Walk, state: States, support: Point, weights: Vector, settled: Settled, is_leaf: bool
) -> float:
    """Keep a support's portfolio if it is the best so far, and return its cut's bound on the node."""
    if settled.value < walk.tally[INCUMBENT]:
        walk.tally[INCUMBENT] = settled.value
        for leg in range(len(weights)):
            walk.best[leg] = weights[leg]
    if is_leaf:
        return settled.bound
    if settled.base == math.inf:
        return -math.inf  # An empty support leaves no scores.
    return settled.base - best_total(k, state, support.score, support.leaders)


@step
def _higher(bound: float, other: float) -> float:
    """The better of two bounds; never a NaN."""
    return other if other > bound else bound


@kernel
def explore(
    instance: Instance,
    split: Split,
    point: Point,
    minimise: Minimiser,
    scratch: Scratch,
    mandate: Mandate | None,
    bench: Bench,
    bench_scratch: Scratch,
    walk: Walk,
    size: int,
) -> tuple[int, int, int]:
    """Expand the stack of ``size`` nodes at the start of ``walk.nodes``; waiting nodes collect at its end.

    Returns the stack's size, the number of waiting nodes, and the number of nodes solved.
    """
    nodes, k, waiting, solved = walk.nodes, instance.k, 0, 0
    while size > 0 and solved < walk.budget and not point.stop[0]:
        size -= 1
        parent, first_child = nodes.records[size], size
        floor, branch, sigmas = parent.bound, parent.branch, (parent.low, parent.deviation, parent.high)
        plane = Plane(parent.reward, parent.risk, parent.offset)
        for leg in range(len(walk.parent)):
            walk.parent[leg] = nodes.codes[size, leg]

        for side in range(1 if branch == UNSOLVED else 2):
            cutoff, interval = _cutoff(instance, walk), _make_child(point, walk, branch, side, sigmas)
            if floor >= cutoff or not _exclude_twins(point.state, mandate):
                continue
            relaxed = relax(instance, split, point, minimise, scratch, plane, interval, cutoff)
            bound, solved = _higher(floor, relaxed.bound), solved + 1
            if bound >= cutoff:
                continue
            fix_by_score(k, point, cutoff - relaxed.bound)
            if not _exclude_twins(point.state, mandate):
                continue

            is_leaf = open_slots(k, point.state) == 0 or not _has_free_leg(point.state)
            if _propose_support(k, point, bench.point, mandate, is_leaf):
                start = (
                    relaxed.tangent,
                    relaxed.deviation if relaxed.deviation > interval[0] else interval[1],
                )
                settled = settle(
                    instance, bench, minimise, bench_scratch, mandate, start, (cutoff, walk.accuracy)
                )
                by_cut = _learn_from_support(k, walk, point.state, bench.point, bench.best, settled, is_leaf)
                bound, cutoff = _higher(bound, by_cut), _cutoff(instance, walk)

            if bound >= cutoff:
                continue
            if is_leaf:
                walk.tally[UNRESOLVED] = min(walk.tally[UNRESOLVED], bound)
            elif bound > walk.level:
                waiting += 1
                _store(nodes, len(nodes.records) - waiting, point, relaxed, interval, (bound, cutoff))
            else:
                _store(nodes, size, point, relaxed, interval, (bound, cutoff))
                size += 1
        if size == first_child + 2:
            _order_siblings(nodes, first_child)
    return size, waiting, solved
