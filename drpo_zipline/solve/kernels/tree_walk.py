"""The compiled part of branch-and-bound: one thread's depth-first search, with a budget of nodes.

Each node is relaxed, has legs fixed by their reduced costs, and offers its relaxed point as a portfolio if
that holds k legs or fewer. It is pruned as soon as a bound reaches the cutoff, and otherwise stored with its
branch.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.compiling import Record, kernel, step
from drpo_zipline.model.worst_case import Plane
from drpo_zipline.solve.kernels.branching import apply_branch, choose_branch, exclude_twins
from drpo_zipline.solve.kernels.fixed_support import Support, solve_support
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Instance, Interval, Split, States
from drpo_zipline.solve.kernels.mandate import NO_TWIN, Mandate, applies
from drpo_zipline.solve.kernels.memory import MethodMemory
from drpo_zipline.solve.kernels.nodes import UNSOLVED, Nodes, copy_node, decode, encode
from drpo_zipline.solve.kernels.perspective_bound import (
    StoppingRule,
    best_total,
    fix_by_reduced_cost,
    open_slots,
)
from drpo_zipline.solve.kernels.point import Point
from drpo_zipline.solve.kernels.relaxation import Minimiser, Relaxed, blend, relax
from drpo_zipline.solve.kernels.tolerances import HELD_WEIGHT

# Places in ``Subtrees.values``: the best objective, and the least bound among the leaves that could not be
# closed, which only numerical trouble produces.
INCUMBENT, UNRESOLVED = 0, 1
# Places in ``Subtrees.counts``.
STACKED, DEFERRED, SOLVED = 0, 1, 2
# A relaxed weight this close to its buy-in threshold is worth solving the support for.
_NEARLY_BOUGHT_IN = 0.99
# Children start halfway between the parent's plane and its tangent; a whole step could jump across a kink of
# h.
_STEP_TO_TANGENT = 0.5


class WalkSettings(NamedTuple):
    """What a walk is asked to do."""

    margin: float  # A node whose bound is within this of the incumbent is pruned.
    accuracy: float  # for solving a support
    defer_above: float  # A node whose bound is above this is handed back, since others are more urgent.
    budget: int  # the number of nodes to solve


@dataclass(frozen=True, eq=False)
class Subtrees(Record):
    """The part of the tree that one thread searches, and what it finds there."""

    nodes: Nodes  # The stack grows from the start of these, and deferred nodes collect at their end.
    parent_code: NDArray[np.int8]  # a copy, since the first child overwrites its parent
    best: Vector  # the incumbent's weights, if this walk has improved on it
    values: Vector
    counts: Indices
    settings: WalkSettings


class _Parent(NamedTuple):
    bound: float
    interval: Interval
    deviation: float
    plane: Plane
    branch: int


@step
def _cutoff(instance: Instance, subtrees: Subtrees) -> float:
    has_incumbent = subtrees.values[INCUMBENT] < instance.ceiling
    return subtrees.values[INCUMBENT] - subtrees.settings.margin if has_incumbent else instance.ceiling


@step
def _higher(bound: float, other: float) -> float:
    """The better of two bounds; never a NaN."""
    return other if other > bound else bound


@step
def _pop(subtrees: Subtrees) -> _Parent:
    """Take the top node off the stack."""
    subtrees.counts[STACKED] -= 1
    top = subtrees.counts[STACKED]
    for leg in range(len(subtrees.parent_code)):
        subtrees.parent_code[leg] = subtrees.nodes.codes[top, leg]
    record = subtrees.nodes.records[top]
    plane = Plane(record["reward"], record["risk"], record["offset"], record["limit_price"])
    return _Parent(
        record["bound"], (record["low"], record["high"]), record["deviation"], plane, record["branch"]
    )


@step
def _store(
    subtrees: Subtrees, point: Point, relaxed: Relaxed, interval: Interval, bound: float, cutoff: float
) -> None:
    """Put a solved node on the stack, or among the deferred, with the branch that it will take."""
    if bound > subtrees.settings.defer_above:
        subtrees.counts[DEFERRED] += 1
        place = len(subtrees.nodes.records) - subtrees.counts[DEFERRED]
    else:
        place = subtrees.counts[STACKED]
        subtrees.counts[STACKED] += 1
    record = subtrees.nodes.records[place]
    record["bound"] = bound
    record["low"], record["high"] = interval
    record["deviation"] = relaxed.deviation
    plane = blend(relaxed.plane, relaxed.tangent, _STEP_TO_TANGENT)
    record["reward"], record["risk"], record["offset"], record["limit_price"] = plane
    record["branch"] = choose_branch(point, relaxed, interval, cutoff - bound)
    encode(point.state, point.weights, subtrees.nodes.codes[place])


@step
def _order_siblings(nodes: Nodes, first: int) -> None:
    """Put the child with the lower bound on top of the stack. The place above them serves for the swap."""
    if nodes.records[first]["bound"] < nodes.records[first + 1]["bound"]:
        copy_node(nodes, first, first + 2)
        copy_node(nodes, first + 1, first)
        copy_node(nodes, first + 2, first + 1)


@step
def _is_leaf(k: int, state: States) -> bool:
    """Whether the node has only one support left."""
    free_legs = 0
    for leg in range(len(state)):
        free_legs += state[leg] == FREE
    return free_legs == 0 or open_slots(k, state) == 0


@step
def _propose_support(k: int, point: Point, proposal: Point, mandate: Mandate, is_leaf: bool) -> bool:
    """Copy the legs that the relaxed point holds. False if they make no portfolio."""
    meets_buy_ins = True
    for leg in range(len(point.state)):
        weight = point.weights[leg]
        is_chosen = not is_leaf and point.state[leg] == FREE and weight > HELD_WEIGHT
        if applies(mandate):
            twin = mandate.twin[leg]
            is_chosen = is_chosen and (twin == NO_TWIN or weight > point.weights[twin])
            if is_chosen and weight < _NEARLY_BOUGHT_IN * mandate.low[leg]:
                meets_buy_ins = False
        proposal.state[leg] = IN if is_chosen or point.state[leg] == IN else OUT
        proposal.weights[leg] = weight
    return meets_buy_ins and open_slots(k, proposal.state) >= 0


@step
def _try_relaxed_support(
    instance: Instance,
    point: Point,
    minimise: Minimiser,
    mandate: Mandate,
    support: Support,
    support_memory: MethodMemory,
    subtrees: Subtrees,
    relaxed: Relaxed,
    interval: Interval,
) -> float:
    """Solve the relaxed point's support, if it has one, and keep a better portfolio.

    Returns the bound that the support's cut puts on the node.
    """
    is_leaf = _is_leaf(instance.k, point.state)
    if not _propose_support(instance.k, point, support.point, mandate, is_leaf):
        return -math.inf
    low, high = interval
    first_deviation = relaxed.deviation if relaxed.deviation > low else high  # It must not be zero.
    rule = StoppingRule(_cutoff(instance, subtrees), subtrees.settings.accuracy, 0.0)
    solution = solve_support(
        instance, support, minimise, support_memory, mandate, relaxed.tangent, first_deviation, rule
    )
    if solution.value < subtrees.values[INCUMBENT]:
        subtrees.values[INCUMBENT] = solution.value
        for leg in range(len(support.best)):
            subtrees.best[leg] = support.best[leg]
    if is_leaf:
        return solution.bound
    if solution.base == math.inf:
        return -math.inf  # An empty support leaves no scores.
    return solution.base - best_total(instance.k, point.state, support.point.score, support.point.top_scores)


@step
def _solve_child(
    instance: Instance,
    split: Split,
    point: Point,
    minimise: Minimiser,
    memory: MethodMemory,
    mandate: Mandate,
    support: Support,
    support_memory: MethodMemory,
    subtrees: Subtrees,
    parent: _Parent,
    is_first: bool,
) -> None:
    """Make one child of ``parent``, and prune it or store it."""
    decode(subtrees.parent_code, point)
    interval = apply_branch(point.state, parent.interval, parent.deviation, parent.branch, is_first)
    cutoff = _cutoff(instance, subtrees)
    if parent.bound >= cutoff or not exclude_twins(point.state, mandate):
        return

    relaxed = relax(instance, split, point, minimise, memory, parent.plane, interval, cutoff)
    subtrees.counts[SOLVED] += 1
    bound = _higher(parent.bound, relaxed.bound)
    if bound >= cutoff:
        return

    fix_by_reduced_cost(instance.k, point, cutoff - relaxed.bound)
    if not exclude_twins(point.state, mandate):
        return

    by_cut = _try_relaxed_support(
        instance, point, minimise, mandate, support, support_memory, subtrees, relaxed, interval
    )
    bound = _higher(bound, by_cut)
    cutoff = _cutoff(instance, subtrees)
    if bound >= cutoff:
        return

    if _is_leaf(instance.k, point.state):
        subtrees.values[UNRESOLVED] = min(subtrees.values[UNRESOLVED], bound)
    else:
        _store(subtrees, point, relaxed, interval, bound, cutoff)


@kernel
def walk_subtrees(
    instance: Instance,
    split: Split,
    point: Point,
    minimise: Minimiser,
    memory: MethodMemory,
    mandate: Mandate,
    support: Support,
    support_memory: MethodMemory,
    subtrees: Subtrees,
) -> None:
    """Expand the node on top of the stack, until the stack is empty or the budget is spent."""
    counts = subtrees.counts
    while counts[STACKED] > 0 and counts[SOLVED] < subtrees.settings.budget and not point.stop[0]:
        parent = _pop(subtrees)
        first_child = counts[STACKED]
        children = 1 if parent.branch == UNSOLVED else 2  # An unsolved root is its own only child.
        for child in range(children):
            is_first = child == 0
            _solve_child(
                instance,
                split,
                point,
                minimise,
                memory,
                mandate,
                support,
                support_memory,
                subtrees,
                parent,
                is_first,
            )
        if counts[STACKED] == first_child + 2:
            _order_siblings(subtrees.nodes, first_child)
