"""A covariance cannot disagree with itself, so a model that changes it cannot get a false bound."""

import copy
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from drpo_zipline import DataError, MinVarianceAllocator
from drpo_zipline.estimation.covariance.forms import DenseCovariance, FactorCovariance
from drpo_zipline.estimation.moments import estimate_moments
from drpo_zipline.model.problem import Problem
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.kernels.instance import possible_legs
from drpo_zipline.solve.presolve.first_split import uniform_split
from drpo_zipline.solve.state import Search

RANDOM = np.random.default_rng(0)
LOADINGS, SPECIFIC = RANDOM.normal(size=(5, 2)), RANDOM.uniform(0.5, 2, 5)
MATRIX = LOADINGS @ LOADINGS.T + np.diag(SPECIFIC)
WIDE_RETURNS = pd.DataFrame(RANDOM.normal(0, 0.02, (30, 60)) + RANDOM.normal(0, 0.01, (30, 1)))
FORMS = [DenseCovariance(MATRIX), FactorCovariance(LOADINGS, SPECIFIC)]


@pytest.mark.parametrize("covariance", FORMS)
def test_both_forms_are_the_same_matrix(covariance):
    chosen, weights = np.array([3, 0, 3]), RANDOM.normal(size=(5, 2))
    np.testing.assert_allclose(covariance.matrix, MATRIX)
    np.testing.assert_allclose(covariance.variances, np.diag(MATRIX))
    np.testing.assert_allclose(covariance.among(chosen), MATRIX[np.ix_(chosen, chosen)])
    np.testing.assert_allclose(covariance @ weights, MATRIX @ weights)
    np.testing.assert_allclose(covariance @ weights[:, 0], MATRIX @ weights[:, 0])


@pytest.mark.parametrize(
    "copied", [lambda same: same, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]
)
@pytest.mark.parametrize("covariance", FORMS)
def test_no_part_can_be_changed_in_place(covariance, copied):
    covariance = copied(covariance)
    for name in {"matrix", "loadings", "specific"} & set(dir(covariance)):
        with pytest.raises(ValueError, match="read-only"):
            getattr(covariance, name)[0] = 0
        with pytest.raises(AttributeError):
            setattr(covariance, name, np.eye(5))


def test_the_callers_array_is_copied():
    given = MATRIX.copy()
    covariance = DenseCovariance(given)
    given[0, 0] = -1
    np.testing.assert_array_equal(covariance.matrix, MATRIX)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2], [2, 1]], "not positive semidefinite"),
        ([[-1, 0], [0, 1]], "not positive semidefinite"),
        ([[1e-12, 2e-12], [2e-12, 1e-12]], "not positive semidefinite"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([[1, 0]], "square"),
        (np.eye(3), "all 2 assets"),
    ],
)
def test_a_matrix_that_would_make_a_bound_false_is_refused(matrix, message):
    with pytest.raises(DataError, match=message):
        Problem(assets=("a", "b"), mean=np.zeros(2), covariance=matrix, k=1)


def test_a_negative_specific_variance_is_refused():
    with pytest.raises(DataError, match="negative"):
        FactorCovariance(LOADINGS, -SPECIFIC)


def calmer(covariance):
    """Its eigenvalues lie far below the specific variance of the estimate that it replaces."""
    return 0.05 * covariance.matrix


def test_a_replaced_covariance_leaves_no_factors_behind():
    moments = estimate_moments(100 * WIDE_RETURNS.to_numpy())
    assert isinstance(moments.covariance, FactorCovariance)
    problem = Problem(
        assets=tuple(map(str, range(60))), mean=moments.mean, covariance=moments.covariance, k=3
    )
    changed = replace(problem, covariance=calmer(problem.covariance))
    split = uniform_split(Search(changed, possible_legs(changed), 1e-5, Control(1)))
    assert np.linalg.eigvalsh(split.remainder.matrix())[0] >= 0
    np.testing.assert_allclose(split.remainder.matrix() + np.diag(split.diagonal), calmer(problem.covariance))


@dataclass(frozen=True, kw_only=True)
class Calmer(MinVarianceAllocator):
    def _pose(self, problem, *context):
        return super()._pose(replace(problem, covariance=calmer(problem.covariance)), *context)


def test_a_model_that_changes_the_covariance_gets_a_true_bound():
    allocation = Calmer(k=2).allocate(WIDE_RETURNS)
    matrix = allocation.problem.covariance.matrix
    first, second = np.triu_indices(60, 1)
    one, other, between = matrix[first, first], matrix[second, second], matrix[first, second]
    share = ((other - between) / (one + other - 2 * between)).clip(0, 1)
    variances = share**2 * one + 2 * share * (1 - share) * between + (1 - share) ** 2 * other
    summary = allocation.summary()
    assert summary["status"] == "optimal"
    assert summary["lower_bound"] <= np.sqrt(variances.min()) + 1e-9
    assert summary["objective"] == pytest.approx(np.sqrt(variances.min()), abs=1e-5)
