"""The true optimum of a small problem, by a cone program for every support and none of the solver's code."""

import itertools
import math

import clarabel
import numpy as np
from scipy import sparse

from drpo_zipline.model import constraints as c


def _of_type(problem, kind):
    return [part for part in problem.constraints if isinstance(part, kind)]


def _by_asset(problem, part, default):
    if isinstance(part.weight, dict):
        return np.array([part.weight.get(asset, default) for asset in problem.assets])
    return np.full(len(problem.assets), part.weight)


def _marks(problem, names):
    return np.isin(problem.assets, list(names)).astype(float)


def _allows(problem, held, signs):
    long = {problem.assets[i] for i, sign in zip(held, signs, strict=True) if sign > 0}
    names = {problem.assets[i] for i in held}
    counts = [(group, len(names & set(group.assets))) for group in _of_type(problem, c.GroupLimit)]
    cash = {part.asset for part in _of_type(problem, c.CashAsset)}
    return (
        len(names - cash) <= problem.k
        and names & cash <= long
        and all(set(part.assets) <= long for part in _of_type(problem, c.MustHold))
        and not any(names & set(part.assets) for part in _of_type(problem, c.Exclude))
        and all((g.min_names or 0) <= n and (g.max_names is None or n <= g.max_names) for g, n in counts)
    )


def _ranges(problem, held, signs):
    """(coefficients over all assets, low, high) for every linear limit on one signed support."""
    size = len(problem.assets)
    floor = np.max(
        [np.zeros(size)] + [_by_asset(problem, p, 0) for p in _of_type(problem, c.MinWeight)], axis=0
    )
    cap = np.min(
        [np.full(size, 99)] + [_by_asset(problem, p, 99) for p in _of_type(problem, c.MaxWeight)], axis=0
    )
    for part in _of_type(problem, c.MustHold) + [g for g in _of_type(problem, c.GroupLimit) if g.min_names]:
        floor = np.where((floor == 0) & (_marks(problem, part.assets) > 0), 0.001, floor)
    shorts = np.zeros(size)
    shorts[held] = np.minimum(signs, 0)
    return [
        *((np.eye(size)[i] * sign, floor[i], cap[i]) for i, sign in zip(held, signs, strict=True)),
        *((_marks(problem, g.assets), g.min_weight, g.max_weight) for g in _of_type(problem, c.GroupLimit)),
        *(
            (np.array([p.coefficients.get(asset, 0) for asset in problem.assets]), p.lower, p.upper)
            for p in _of_type(problem, c.LinearLimit)
        ),
        *((problem.mean, 100 * p.rate, None) for p in _of_type(problem, c.MinReturn)),
        *((shorts, None, p.limit) for p in _of_type(problem, c.MaxShort) if shorts.any()),
    ]


def support_value(problem, held, signs=None):
    """The least objective with exactly these assets held on these sides; infinite if none exists."""
    held, count = list(held), len(held)
    signs = np.ones(count) if signs is None else np.array(signs, dtype=float)
    if not _allows(problem, held, signs):
        return math.inf
    variables = np.eye(2 * count + 7)
    x, trades, (sigma, norm, r, q, q_size, big_q, one) = np.split(variables, [count, 2 * count])
    holdings = np.zeros(len(problem.assets)) if problem.holdings is None else problem.holdings
    turnover = trades.sum(axis=0) + (np.abs(np.delete(holdings, held)).sum() + problem.stranded) * one
    changes = x - np.outer(holdings[held], one)

    nonnegative = [
        q_size - q,
        q_size + q,
        50 * one - trades.sum(axis=0),
        *(trades - changes),
        *(trades + changes),
    ]
    nonnegative += [1e4 * one - q_size] + [p.limit * one - turnover for p in _of_type(problem, c.MaxTurnover)]
    nonnegative += [100 * p.limit * one - sigma for p in _of_type(problem, c.MaxStd)] + [50 * one - norm]
    for coefficients, low, high in _ranges(problem, held, signs):
        nonnegative += [] if low is None else [coefficients[held] @ x - low * one]
        nonnegative += [] if high is None else [high * one - coefficients[held] @ x]
    values, vectors = np.linalg.eigh(problem.covariance.matrix[np.ix_(held, held)])
    rows = [x.sum(axis=0) - one, *nonnegative, sigma, *((vectors * np.sqrt(values.clip(0))).T @ x), norm, *x]
    cones = [
        clarabel.ZeroConeT(1),
        clarabel.NonnegativeConeT(len(nonnegative)),
        clarabel.SecondOrderConeT(count + 1),
        clarabel.SecondOrderConeT(count + 1),
    ]
    mean = 0 * one if problem.ignore_mean else problem.mean[held] @ x
    for slope, intercept in zip(problem.utility.slopes, problem.utility.intercepts, strict=True):
        rest = r + slope * mean + intercept * one
        rows += [big_q + rest, big_q - rest, q + slope * sigma]
        cones.append(clarabel.SecondOrderConeT(3))

    rate = sum(100 * p.rate / problem.holding_periods for p in _of_type(problem, c.TradingCost))
    cost = (
        r
        + problem.kappa2 * big_q
        + math.sqrt(problem.kappa1) * q_size
        + rate * turnover
        + problem.norm_penalty * norm
    )
    ridge = sparse.diags(x.sum(axis=0)[:-1] / problem.gamma, format="csc")
    settings, rows = clarabel.DefaultSettings(), np.array(rows)
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    answer = clarabel.DefaultSolver(
        ridge, cost[:-1], sparse.csc_matrix(-rows[:, :-1]), rows[:, -1], cones, settings
    ).solve()
    if "PrimalInfeasible" in str(answer.status):
        return math.inf
    assert "Solved" in str(answer.status), answer.status
    return answer.obj_val + cost[-1]


def signed_supports(problem):
    size, sides = len(problem.assets), (1, -1) if _of_type(problem, c.MaxShort) else (1,)
    most = min(problem.k + len(_of_type(problem, c.CashAsset)), size)
    for count in range(1, most + 1) if problem.constraints else [most]:
        for held in itertools.combinations(range(size), count):
            for signs in itertools.product(sides, repeat=count):
                if max(signs) > 0:
                    yield held, signs


def true_optimum(problem):
    return min(support_value(problem, held, signs) for held, signs in signed_supports(problem))
