"""A problem and a solution as plain JSON values, and the checks they pass on the way back."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from drpo_zipline.allocators.terms import Terms
from drpo_zipline.arrays import Vector
from drpo_zipline.errors import StorageError
from drpo_zipline.estimation.covariance.forms import (
    Covariance,
    DenseCovariance,
    FactorCovariance,
)
from drpo_zipline.model import constraints
from drpo_zipline.model.constraints import CashAsset, Constraint
from drpo_zipline.model.objective import objective, worst_case_loss
from drpo_zipline.model.problem import MAX_ASSETS, MAX_ASSETS_WITH_FACTORS, Problem
from drpo_zipline.model.solution import Solution, Status
from drpo_zipline.model.utility import Utility
from drpo_zipline.settings import ScoringSettings, parse_setting

Record = Mapping[str, Any]

_CONSTRAINT_TYPES = {
    name: kind
    for name, kind in vars(constraints).items()
    if isinstance(kind, type) and Constraint in kind.__mro__[1:] and not name.startswith("_")
}
_VALUE_TOLERANCE = 1e-7
_SYMMETRY_TOLERANCE = 1e-9
_LARGEST = 1e100


def _unusable(key: str, expected: str) -> StorageError:
    return StorageError(f"Its entry {key!r} should be {expected}.")


def entry(record: Record, key: str, kind: Any, expected: str) -> Any:
    """The value of ``key``, which must be present and of this kind."""
    value = record.get(key)
    if key not in record or not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise _unusable(key, expected)
    return value


def texts(record: Record, key: str) -> tuple[str, ...]:
    """The list of strings under ``key``."""
    values = entry(record, key, list, "a list of texts")
    if not all(isinstance(value, str) for value in values):
        raise _unusable(key, "a list of texts")
    return tuple(values)


def _numbers(record: Record, key: str, *shape: int | None) -> Vector:
    """An array of this shape, where None stands for any length."""
    sizes = " x ".join("some" if size is None else str(size) for size in shape)
    unusable = _unusable(key, f"{sizes} finite numbers" if shape else "a finite number")
    try:
        values = np.array(record.get(key))
    except ValueError:
        raise unusable from None
    if values.dtype.kind not in "if" or values.ndim != len(shape) or not (np.abs(values) < _LARGEST).all():
        raise unusable
    if any(size not in (None, found) for size, found in zip(shape, values.shape, strict=True)):
        raise unusable
    return values.astype(float)


def _number(record: Record, key: str) -> float:
    return float(_numbers(record, key))


def _optional_number(record: Record, key: str) -> float | None:
    """For an entry that may be null, and that version 1 lacks."""
    return None if record.get(key) is None else _number(record, key)


def _count(record: Record, key: str) -> int:
    value = _number(record, key)
    if value < 0 or not value.is_integer():
        raise _unusable(key, "a whole number")
    return int(value)


def _listed(values: Vector) -> list[Any]:
    # Adding zero turns -0.0, which some JSON tools rewrite, into 0.0.
    return (values + 0.0).tolist()


def _constraint_record(constraint: Any) -> dict[str, Any]:
    kind = type(constraint)
    name = kind.__name__
    if kind not in _CONSTRAINT_TYPES.values():
        raise StorageError(f"A {name} constraint cannot be saved. Express it with the built-in constraints.")
    return {"type": name, **asdict(constraint)}


def _constraint_from_record(record: Any) -> Constraint:
    if not isinstance(record, dict):
        raise _unusable("constraints", "a list of constraints")
    name = entry(record, "type", str, "the name of a constraint")
    if name not in _CONSTRAINT_TYPES:
        raise _unusable("type", f"one of {', '.join(_CONSTRAINT_TYPES)}")
    try:
        return _CONSTRAINT_TYPES[name](**{key: value for key, value in record.items() if key != "type"})
    except TypeError:
        raise StorageError(f"Its {name} constraint has missing or unknown fields.") from None


def problem_record(problem: Problem) -> dict[str, Any]:
    """A covariance is stored in the form that it has, and an infinite gamma as null."""
    return {
        "assets": list(problem.assets),
        "k": int(problem.k),
        "kappa1": float(problem.kappa1),
        "kappa2": float(problem.kappa2),
        "gamma": None if math.isinf(problem.gamma) else float(problem.gamma),
        "slopes": _listed(np.array(problem.utility.slopes)),
        "intercepts": _listed(np.array(problem.utility.intercepts)),
        "ignore_mean": bool(problem.ignore_mean),
        "constraints": [_constraint_record(constraint) for constraint in problem.constraints],
        "holdings": None if problem.holdings is None else _listed(problem.holdings),
        "stranded": float(problem.stranded),
        "holding_periods": int(problem.holding_periods),
        "norm_penalty": float(problem.norm_penalty),
        "sharpe_over": None if problem.sharpe_over is None else float(problem.sharpe_over),
        "mean": _listed(problem.mean),
        **_covariance_record(problem.covariance),
    }


def terms_record(terms: Terms) -> dict[str, Any]:
    """What the problem means, to be stored with it."""
    return {
        "relative": terms.relative,
        "level": terms.level,
        "cvar_kappas": None if terms.kappas is None else list(terms.kappas),
        "radius": terms.radius,
    }


def terms_from_record(record: Record) -> Terms:
    """Version 1 has none of these entries, and means the defaults."""
    if "relative" not in record:
        return Terms()
    kappas = None
    if record.get("cvar_kappas") is not None:
        kappa1, kappa2 = _numbers(record, "cvar_kappas", 2).tolist()
        if kappa1 < 0 or kappa2 <= 0:
            raise _unusable("cvar_kappas", "a kappa1 of 0 or more and a kappa2 above 0")
        kappas = kappa1, kappa2
    radius = _optional_number(record, "radius")
    if radius is not None and radius < 0:
        raise _unusable("radius", "0 or more")
    return Terms(
        relative=entry(record, "relative", bool, "true or false"),
        level=parse_setting(ScoringSettings, "level", _number(record, "level")),
        kappas=kappas,
        radius=radius,
    )


def _covariance_record(covariance: Covariance) -> dict[str, Any]:
    if isinstance(covariance, FactorCovariance):
        return {"factor": _listed(covariance.loadings), "specific": _listed(covariance.specific)}
    return {"covariance": _listed(covariance.matrix)}


def _factor_covariance(record: Record, is_cash: np.ndarray) -> FactorCovariance:
    """Version 1 has one ``noise`` for all assets, and later versions a ``specific`` variance for each."""
    size = len(is_cash)
    if "noise" in record:
        specific = np.full(size, _number(record, "noise"))
    else:
        specific = _numbers(record, "specific", size)
    if (specific[~is_cash] <= 0).any():
        raise StorageError("Its covariance is not positive definite: specific variances should be above 0.")
    return FactorCovariance(_numbers(record, "factor", size, None), specific)


def _covariance_from_record(record: Record, is_cash: np.ndarray) -> Covariance:
    """Only cash may be riskless."""
    if "factor" in record:
        return _factor_covariance(record, is_cash)
    covariance = _numbers(record, "covariance", len(is_cash), len(is_cash))
    scale = np.sqrt(np.abs(np.diag(covariance)))
    if (np.abs(covariance - covariance.T) > _SYMMETRY_TOLERANCE * np.outer(scale, scale)).any():
        raise StorageError("Its covariance is not symmetric.")
    try:
        np.linalg.cholesky(covariance[np.ix_(~is_cash, ~is_cash)])
    except np.linalg.LinAlgError:
        raise StorageError("Its covariance is not positive definite.") from None
    return DenseCovariance(covariance)


def problem_from_record(record: Record) -> Problem:
    """Rebuild a problem, refusing any that the solver could not rely on."""
    assets = texts(record, "assets")
    size = len(assets)
    most = MAX_ASSETS_WITH_FACTORS if "factor" in record else MAX_ASSETS
    if len(set(assets)) < size or not 1 <= size <= most:
        raise _unusable("assets", f"1 to {most} different names")
    if (stranded := _number(record, "stranded")) < 0:
        raise _unusable("stranded", "0 or more")
    mandate = tuple(map(_constraint_from_record, entry(record, "constraints", list, "a list")))
    cash = {constraint.asset for constraint in mandate if isinstance(constraint, CashAsset)}
    return Problem(
        assets=assets,
        mean=_numbers(record, "mean", size),
        k=_count(record, "k"),
        utility=Utility(*(tuple(_numbers(record, key, None)) for key in ("slopes", "intercepts"))),
        kappa1=_number(record, "kappa1"),
        kappa2=_number(record, "kappa2"),
        gamma=math.inf if record.get("gamma", 0) is None else _number(record, "gamma"),
        ignore_mean=entry(record, "ignore_mean", bool, "true or false"),
        constraints=mandate,
        holdings=None if record.get("holdings", 0) is None else _numbers(record, "holdings", size),
        stranded=stranded,
        holding_periods=_count(record, "holding_periods"),
        covariance=_covariance_from_record(record, np.array([asset in cash for asset in assets])),
        norm_penalty=_optional_number(record, "norm_penalty") or 0.0,
        sharpe_over=_optional_number(record, "sharpe_over"),
    )


def solution_record(solution: Solution) -> dict[str, Any]:
    """A search that stopped before it had any bound is stored with a null one."""
    bound = float(solution.lower_bound) if math.isfinite(solution.lower_bound) else None
    counts = {"cuts": int(solution.cuts), "nodes": int(solution.nodes)}
    fields = {name: value for name, value in asdict(solution).items() if name != "notices"}
    return fields | counts | {"weights": _listed(solution.weights), "lower_bound": bound}


def _check_solution(solution: Solution, problem: Problem) -> None:
    if broken := problem.violations(solution.weights):
        raise StorageError(f"Its portfolio breaks {', '.join(broken)}.")
    for name, stated, actual in (
        ("objective", solution.objective, objective(problem, solution.weights)),
        ("worst-case loss", solution.worst_case_loss, worst_case_loss(problem, solution.weights)),
    ):
        if not math.isclose(stated, actual, rel_tol=_VALUE_TOLERANCE, abs_tol=_VALUE_TOLERANCE):
            raise StorageError(f"It gives the {name} as {stated:.8g}, but its portfolio's is {actual:.8g}.")
    if solution.lower_bound > solution.objective + _VALUE_TOLERANCE:
        raise StorageError("Its lower bound lies above its objective.")


def solution_from_record(record: Record, problem: Problem) -> Solution:
    """Rebuild a solution. Its portfolio must meet the problem's constraints and have the stated objective."""
    if record.get("status") not in get_args(Status):
        raise _unusable("status", f"one of {', '.join(get_args(Status))}")
    solution = Solution(
        weights=_numbers(record, "weights", len(problem.assets)),
        objective=_number(record, "objective"),
        worst_case_loss=_number(record, "worst_case_loss"),
        lower_bound=-math.inf if record.get("lower_bound", 0) is None else _number(record, "lower_bound"),
        status=record["status"],
        seconds=_number(record, "seconds"),
        method=entry(record, "method", str, "text"),
        oracle=entry(record, "oracle", str | None, "text or null"),
        cuts=_count(record, "cuts"),
        nodes=_count(record, "nodes"),
    )
    _check_solution(solution, problem)
    return solution
