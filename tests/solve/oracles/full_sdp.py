"""Independent references in cvxpy, written as Kobayashi, Takano and Nakata (2023) state them."""

import warnings

import cvxpy as cp
import numpy as np


def _minimum(objective, constraints, tolerance):
    program = cp.Problem(cp.Minimize(objective), constraints)
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    with warnings.catch_warnings():
        # The callers' comparisons say how accurate the answer has to be.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        program.solve(cp.CLARABEL, static_regularization_constant=1e-7, **tolerances)
    return program.value


def _bordered(matrix, vector, corner):
    column = cp.reshape(vector, (-1, 1), order="F")
    return cp.bmat([[matrix, column], [column.T, cp.reshape(corner, (1, 1), order="F")]])


def solve_full_sdp(problem, support, region=None):
    """The unreduced primal, with blocks of order N + 1: its value, and the weights on the support.

    Without a region the weights are non-negative. An empty region gives ``(inf, None)``.
    """
    size, mean, covariance = len(problem.assets), problem.objective_mean, problem.covariance.matrix
    variables = cp.Variable(len(support) if region is None else len(region.cost))
    weights = variables[: len(support)]
    portfolio = np.eye(size)[:, support] @ weights
    Q, q, r = cp.Variable((size, size), symmetric=True), cp.Variable(size), cp.Variable()
    p = -q / 2 - Q @ mean
    objective = problem.ridge * cp.sum_squares(weights) + r - 2 * mean @ p
    objective += cp.trace((problem.kappa2 * covariance - np.outer(mean, mean)) @ Q)
    constraints = [cp.sum(weights) == 1]
    for slope, intercept in zip(problem.utility.slopes, problem.utility.intercepts, strict=True):
        constraints.append(_bordered(Q, q / 2 + slope * portfolio / 2, r + intercept) >> 0)
    # At kappa1 = 0 the mean is fixed, and the paper drops this block.
    if problem.kappa1 > 0:
        P, s = cp.Variable((size, size), symmetric=True), cp.Variable()
        objective += cp.trace(covariance @ P) + problem.kappa1 * s
        constraints.append(_bordered(P, p, s) >> 0)
    if region is None:
        constraints.append(weights >= 0)
    else:
        objective += region.cost @ variables
        constraints.append(region.matrix @ variables <= region.limit)
    return _minimum(objective, constraints, 1e-10), weights.value


def cone_form_loss(ambiguity, mean, deviation):
    """The worst-case loss of one portfolio: the same primal for a single standardised return."""
    r, q, Q = cp.Variable(), cp.Variable(), cp.Variable()
    corners = r + ambiguity.slopes * mean + ambiguity.intercepts
    # (q + a sigma)^2 <= 4 Q corner, for each piece.
    cones = cp.SOC(Q + corners, cp.vstack([q + ambiguity.slopes * deviation, Q - corners]))
    return _minimum(r + ambiguity.kappa2 * Q + np.sqrt(ambiguity.kappa1) * cp.abs(q), [cones], 1e-12)
