"""Calling steps from Python, random nodes, and the perspective relaxation by Clarabel."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np

from drpo_zipline.compiling import kernel
from drpo_zipline.model.utility import LINEAR_UTILITY
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, possible_legs
from drpo_zipline.solve.kernels.mandate import BUDGET, COST, HELD, KEPT, WEIGHT, build_mandate
from drpo_zipline.solve.presolve.first_split import uniform_split
from drpo_zipline.solve.state import Search


def callable_from_python(step):
    return kernel(getattr(step, "py_func", step))


def split_search(problem):
    """With a linear utility there is only one plane, so a relaxation is one convex program."""
    problem = replace(problem, utility=LINEAR_UTILITY, kappa1=1, kappa2=1)
    search = Search(problem, possible_legs(problem), 1e-5, Control(math.inf))
    search.split = uniform_split(search)
    return search


def random_node(search, random):
    """Up to two legs out and one in, beyond those that the mandate requires."""
    state = search.state.copy()
    for decision in (OUT, OUT, IN):
        has_room = decision == OUT or np.count_nonzero(state == IN) < search.instance.k - 1
        if random.random() < 0.6 and has_room and np.count_nonzero(state == FREE) > 2:
            state[random.choice(np.flatnonzero(state == FREE))] = decision
    return state


def relaxed_bound(search, state, interval):
    """Our bound, solved to full accuracy because there is no incumbent."""
    search.worker.point.state[:] = state
    return search.worker.relax(search.split, search.plane, interval, search.instance.ceiling).bound


def relaxation_by_clarabel(search, state, interval):
    mandate, split, plane = build_mandate(search.problem, search.legs), search.split, search.plane
    weight = plane.risk / sum(interval)
    y, z, kept, perspective = (cp.Variable(len(state)) for _ in range(4))
    rows = y @ mandate.terms[:, WEIGHT] + z @ mandate.terms[:, HELD] + kept @ mandate.terms[:, KEPT]
    rows -= mandate.limits
    values, vectors = np.linalg.eigh(split.remainder.matrix())
    variance = cp.sum_squares((vectors * np.sqrt(values.clip(0))).T @ y) + split.diagonal @ perspective
    loss = weight * (variance + math.prod(interval)) - plane.reward * search.instance.mean @ y - plane.offset
    program = cp.Problem(
        cp.Minimize(loss + search.instance.ridge * cp.sum(perspective) + rows[COST]),
        [
            cp.SOC(perspective + z, cp.vstack([2 * y, perspective - z])),
            perspective <= 1e3,
            z >= (state == IN),
            z <= (state != OUT),
            y >= cp.multiply(mandate.low, z),
            y <= cp.multiply(mandate.high, z) if search.mandate is not None else y <= (state != OUT),
            kept <= y,
            kept <= cp.multiply(mandate.kink, z),
            kept >= -1,
            rows[BUDGET] == 0,
            rows[BUDGET + 1 :] <= 0,
        ],
    )
    return program.solve(cp.CLARABEL)
