import json
import math
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from drpo_zipline.errors import SettingsError, StorageError
from drpo_zipline.estimation.covariance.forms import (
    FactorCovariance,
)
from drpo_zipline.explain import saved
from drpo_zipline.explain.saved import load_allocation, save_allocation, solve_again
from drpo_zipline.model import constraints as limit
from drpo_zipline.settings import SolverSettings
from tests.explain.allocations import allocation_of, equal_weight
from tests.solve.oracles.cases import random_problem

VERSION_1 = Path(__file__).parent / "fixtures" / "allocation_v1.json"
MANDATE = (
    limit.MaxWeight({"A0": 0.7}, default=0.8),
    limit.MinWeight(0.05),
    limit.MustHold(["A0"]),
    limit.Exclude("A3"),
    limit.GroupLimit("銀行", ["A0", "A1"], max_weight=0.9, min_names=1),
    limit.LinearLimit("beta", {"A0": 1.2, "A2": 0.8}, upper=2),
    limit.MinReturn(-0.01),
    limit.MaxTurnover(1.8),
    limit.TradingCost(0.001),
    limit.MaxShort(0.2),
)


def mandated_allocation():
    problem = random_problem(0, size=4, k=3, constraints=MANDATE, holdings=np.full(4, 0.2), stranded=0.2)
    allocation = allocation_of(problem, [0.6, -0.1, 0.5, 0])
    weights = allocation.weights.reindex(["halted", *problem.assets], fill_value=0.0)
    return replace(allocation, weights=weights, notices=("halted was left out.",))


def wide_allocation():
    factor = np.random.default_rng(0).normal(size=(4, 2))
    problem = random_problem(0, size=4, gamma=math.inf)
    problem = replace(problem, covariance=FactorCovariance(factor, [0.3, 0.1, 0.7, 0.2]))
    problem = replace(problem, assets=("NA", "0005", 'Nestlé "N"\n📈', "\x1b[31m<b>\x00"))
    return allocation_of(problem, [1, 0, 0, 0], lower_bound=-math.inf, oracle=None)


def edited(folder, source, path, value, *, reseal=True):
    """A copy with one entry changed (or removed, for ``...``), by default with a matching checksum."""
    document = parent = json.loads(source.read_text())
    for key in path[:-1]:
        parent = parent[key]
    if value is ...:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    if reseal:
        document["checksum"] = saved._checksum(document)
    file = folder / "edited.json"
    file.write_text(json.dumps(document))
    return file


@pytest.mark.parametrize("make", [mandated_allocation, wide_allocation])
def test_round_trip_is_exact(make, tmp_path):
    original = make()
    save_allocation(original, tmp_path / "saved.json")
    loaded = load_allocation(tmp_path / "saved.json")
    assert type(loaded.problem.covariance) is type(original.problem.covariance)
    stored, given = (
        asdict(problem) | {"covariance": problem.covariance.matrix}
        for problem in (loaded.problem, original.problem)
    )
    np.testing.assert_equal(stored, given)
    np.testing.assert_equal(asdict(loaded.solution), asdict(original.solution))
    pd.testing.assert_series_equal(loaded.weights, original.weights)
    assert loaded.problem.constraints == original.problem.constraints
    assert (loaded.notices, loaded.shrinkage) == (original.notices, original.shrinkage)


def test_version_1_still_opens():
    allocation = load_allocation(VERSION_1)
    assert allocation.weights.to_dict() == {"halted": 0, "A0": 0.6, "A1": -0.1, "A2": 0.5, "A3": 0}
    assert allocation.problem.constraints == MANDATE


def test_version_2_keeps_a_variance_for_each_asset():
    covariance = load_allocation(VERSION_1.with_name("allocation_v2.json")).problem.covariance
    assert covariance.specific.tolist() == [0.3, 0.1, 0.7, 0.2]
    np.testing.assert_array_equal(covariance.loadings, wide_allocation().problem.covariance.loadings)


def test_version_2_keeps_what_the_problem_means():
    allocation = load_allocation(VERSION_1.with_name("allocation_v2_wasserstein.json"))
    summary = allocation.summary()
    assert (summary["relative"], summary["level"], summary["radius"]) == (True, 0.8, 0.01)
    assert summary["worst_case_cvar"] == pytest.approx(
        2 * summary["std"] - summary["mean"] + 5**0.5 * np.linalg.norm(allocation.weights)
    )
    assert allocation.problem.constraints == (limit.MaxStd(0.05), limit.CashAsset("CASH"))


@pytest.mark.parametrize(
    ("key", "value"),
    [("radius", -1), ("level", 2), ("cvar_kappas", [1, 0]), ("relative", "yes"), ("norm_penalty", 0)],
)
def test_impossible_terms_are_refused(key, value, tmp_path):
    source = VERSION_1.with_name("allocation_v2_wasserstein.json")
    with pytest.raises(StorageError, match="cannot be trusted"):
        load_allocation(edited(tmp_path, source, ("problem", key), value))


def test_version_1_s_factor_has_one_variance_for_all_assets():
    covariance = load_allocation(VERSION_1.with_name("allocation_v1_factor.json")).problem.covariance
    assert (covariance.loadings.shape, covariance.specific.tolist()) == ((4, 2), [0.3] * 4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reformatting_is_not_an_edit(encoding, tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=2, sort_keys=True, ensure_ascii=False)
    (tmp_path / "tidy.json").write_text(text.replace(".0,", ","), encoding=encoding, newline="\r\n")
    assert load_allocation(tmp_path / "tidy.json").summary() == load_allocation(VERSION_1).summary()


def test_an_edit_that_leaves_the_file_consistent_fails_the_checksum(tmp_path):
    with pytest.raises(StorageError, match="edited or damaged"):
        load_allocation(edited(tmp_path, VERSION_1, ("solution", "status"), "optimal", reseal=False))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("version",), 3, "Upgrade"),
        (("format",), "drpo-run", "not a drpo-allocation"),
        (("offered",), ["A0"], "offered"),
        (("problem", "covariance", 0, 1), 0.123, "not symmetric"),
        (("problem", "covariance", 3, 3), 1e-6, "not positive definite"),
        (("problem", "covariance", 3), [1.0], "4 x 4 finite numbers"),
        (("problem", "mean", 0), math.nan, "4 finite numbers"),
        (("problem", "mean", 0), "0.3", "4 finite numbers"),
        (("problem", "mean", 0), 2.0, "objective"),
        (("problem", "assets", 1), "A0", "different names"),
        (("problem", "k"), 2, "breaks k = 2"),
        (("problem", "k"), 2.5, "whole number"),
        (("problem", "kappa2"), -1, "kappa2 > 0"),
        (("problem", "stranded"), -1, "0 or more"),
        (("problem", "constraints", 0, "type"), "Constraint", "one of MaxWeight"),
        (("problem", "constraints", 0, "colour"), "red", "unknown fields"),
        (("problem", "constraints", 9, "limit"), 0.05, "breaks the short limit"),
        (("solution", "weights", 0), 0.65, "breaks the budget"),
        (("solution", "worst_case_loss"), 0.0, "worst-case loss"),
        (("solution", "lower_bound"), 99, "above its objective"),
        (("solution", "status"), "great", "one of optimal"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(path, value, message, tmp_path):
    with pytest.raises(StorageError, match=message):
        load_allocation(edited(tmp_path, VERSION_1, path, value))


def test_a_factor_without_noise_is_not_positive_definite(tmp_path):
    save_allocation(wide_allocation(), tmp_path / "wide.json")
    with pytest.raises(StorageError, match="not positive definite"):
        load_allocation(edited(tmp_path, tmp_path / "wide.json", ("problem", "specific", 2), 0))


def entries(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from entries(child, (*path, key))


@pytest.mark.filterwarnings("error")
def test_any_value_in_any_place_loads_or_gives_our_error(tmp_path):
    refused = []
    for path in entries(json.loads(VERSION_1.read_text())):
        for value in (..., None, "x", True, -1, 10**400, 1e99, math.inf, [], [[1], 2], {"a": None}):
            file = edited(tmp_path, VERSION_1, path, value, reseal=path != ("checksum",))
            try:
                load_allocation(file)
            except StorageError as error:
                refused.append(str(error))
    assert len(refused) > 1000
    assert all("edited.json" in message for message in refused)


@pytest.mark.parametrize("length", [0, 1, 500, -1])
def test_a_truncated_file_is_refused(length, tmp_path):
    (tmp_path / "cut.json").write_bytes(VERSION_1.read_bytes().strip()[:length])
    with pytest.raises(StorageError, match="damaged"):
        load_allocation(tmp_path / "cut.json")


def test_what_cannot_be_saved_leaves_no_file(tmp_path):
    class Stricter(limit.MaxWeight):
        pass

    with pytest.raises(SettingsError, match="Equal weight"):
        save_allocation(equal_weight(), tmp_path / "saved.json")
    allocation = allocation_of(random_problem(0, size=1, constraints=(Stricter(1),)), [1])
    with pytest.raises(StorageError, match="Stricter"):
        save_allocation(allocation, tmp_path / "saved.json")
    assert not list(tmp_path.iterdir())


def test_solving_again_improves_an_unproven_portfolio_and_drops_its_warning(tmp_path):
    loaded = mandated_allocation()
    again = solve_again(loaded, solver=SolverSettings(method="branch-and-bound"))
    assert (again.solution.status, again.solution.method) == ("optimal", "branch-and-bound")
    assert again.solution.objective < loaded.solution.objective
    assert again.weights.tolist() == [0, *again.solution.weights]
    assert again.notices == ("halted was left out.",)
    save_allocation(again, tmp_path / "again.json")
    assert load_allocation(tmp_path / "again.json").summary() == again.summary()
