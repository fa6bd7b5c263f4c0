"""The paper's oracle: the reduced dual program and matrix completion, checked against the closed form."""

import math

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.errors import SolverError
from drpo_zipline.solve.kernels.mandate import (
    BUDGET,
    CARDINALITY,
    COST,
    HELD,
    KEPT,
    WEIGHT,
    Mandate,
    build_mandate,
)
from drpo_zipline.solve.kernels.perspective_bound import score_legs
from drpo_zipline.solve.kernels.workspace import new_point
from drpo_zipline.solve.oracles.closed_form import closed_form
from drpo_zipline.solve.oracles.conic import Backend
from drpo_zipline.solve.oracles.interface import Answer, Cut
from drpo_zipline.solve.oracles.reduced_dual import DualSolution, Region, solve_reduced_dual
from drpo_zipline.solve.state import Search

_AGREEMENT = 1e-5
_OWN_ROWS = slice(CARDINALITY + 1, None)


def _region(mandate: Mandate, support: Indices, sign: Vector) -> Region:
    """The mandate on a support, in signed weights and kept holdings. Its own rows come first."""
    terms, kinked = mandate.terms[support], np.flatnonzero(mandate.kink[support] > 0)
    rows = np.hstack([terms[:, WEIGHT].T * sign, terms[kinked, KEPT].T])
    variables = np.eye(rows.shape[1])
    weights, kept = variables[: len(support)] * sign[:, None], variables[len(support) :]
    capped = (mandate.high[support] < 1) | (sign < 0).any()
    blocks = [
        (rows[_OWN_ROWS], (mandate.limits - terms[:, HELD].sum(axis=0))[_OWN_ROWS]),
        (-weights, -mandate.low[support]),
        (weights[capped], mandate.high[support][capped]),
        (kept - weights[kinked], np.zeros(len(kinked))),
        (kept, mandate.kink[support][kinked]),
    ]
    matrices, limits = zip(*blocks, strict=True)
    return Region(np.vstack(matrices), np.concatenate(limits), rows[COST])


def _cut(search: Search, mandate: Mandate, dual: DualSolution) -> Cut:
    """Without a mandate the scores are the paper's ``gamma omega^2 / 2``."""
    legs, multipliers = search.legs, np.zeros(len(mandate.limits))
    multipliers[COST], multipliers[BUDGET] = 1.0, -dual.budget_multiplier
    multipliers[_OWN_ROWS] = dual.multipliers[: len(multipliers[_OWN_ROWS])]
    point = new_point(len(legs.asset), search.control.flag)
    point.gain[:] = -legs.sign * dual.loss_gradient[legs.asset]
    base = score_legs(mandate, multipliers, np.full(len(legs.asset), search.instance.ridge), point)
    return Cut(base - dual.loss_offset, point.score)


def semidefinite(backend: Backend, search: Search, support: Indices) -> Answer:
    """Cut with the semidefinite program. The portfolio is the closed form's, which has exact zeros."""
    reference, control, legs = closed_form(search, support), search.control, search.legs
    if len(support) == 0:
        return reference
    mandate = build_mandate(search.problem, legs)
    region = _region(mandate, support, legs.sign[support])
    try:
        dual = solve_reduced_dual(
            search.problem, legs.asset[support], region, backend, should_stop=lambda: control.stopped
        )
    except SolverError:
        if control.stopped:
            return reference
        raise
    if control.stopped or (dual is None and reference.candidate.value == math.inf):
        return reference
    if dual is not None:
        cut, expected = _cut(search, mandate, dual), reference.candidate.value
        value, at_support = dual.value - mandate.limits[COST], cut.base - cut.scores[support].sum()
        allowance = _AGREEMENT * max(1.0, abs(value))
        if abs(value - expected) <= allowance and -10 * allowance <= at_support - expected <= allowance / 100:
            return reference._replace(cut=cut)
    found = "no portfolio" if dual is None else f"{value:.8g} and a cut worth {at_support:.8g}"
    raise SolverError(
        f"On one support the semidefinite oracle found {found}, but the closed form found "
        f"{reference.candidate.value:.8g}, so its cuts cannot be trusted. Use --oracle closed-form."
    )
