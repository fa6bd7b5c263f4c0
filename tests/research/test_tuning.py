from itertools import product

import numpy as np
import pandas as pd
import pytest

from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.allocators.ellipsoidal import ROAllocator
from drpo_zipline.allocators.equal_weight import EqualWeightAllocator
from drpo_zipline.allocators.min_variance import MinVarianceAllocator
from drpo_zipline.errors import DataError, InfeasibleError, SettingsError
from drpo_zipline.model.constraints import MaxTurnover, MaxWeight
from drpo_zipline.research.research_settings import TuningSettings
from drpo_zipline.research.tuning import TunedAllocator, tuned
from drpo_zipline.research.walk_forward import walk_forward
from tests.research.samples import QUICK, weekly_returns


@pytest.mark.parametrize("metric", ["sharpe", "std"])
def test_the_choice_is_the_best_on_the_held_out_third(metric):
    returns, scores = weekly_returns(60), {}
    for k, gamma in product([1, 2, 4], [0.1, 10]):
        allocator = DRAllocator(k=k, gamma=gamma, **QUICK)
        earned = pd.concat(
            returns[end : end + 10] @ allocator.allocate(returns[:end]).weights for end in (40, 50)
        )
        scores[k, gamma] = earned.mean() / earned.std() if metric == "sharpe" else -earned.std()
    k, gamma = max(scores, key=lambda choice: round(scores[choice], 10))
    tuner = TunedAllocator(DRAllocator(**QUICK), tune_k=[1, 2, 4], tune_gamma=[0.1, 10], tune_metric=metric)
    allocation = tuner.allocate(returns)
    assert allocation.notices[0] == f"Tuning chose k = {k}, gamma = {gamma}."
    assert allocation.weights.equals(DRAllocator(k=k, gamma=gamma, **QUICK).allocate(returns).weights)


def test_one_candidate_equals_the_plain_allocator_with_its_bootstrap():
    allocator, returns = DRAllocator(k=2, resamples=200, method="branch-and-bound"), weekly_returns()
    plain, found = allocator.allocate(returns), TunedAllocator(allocator, tune_k=[2]).allocate(returns)
    assert (found.problem.kappa1, found.problem.kappa2) == (plain.problem.kappa1, plain.problem.kappa2)
    assert found.weights.equals(plain.weights)


def test_later_returns_change_no_earlier_choice():
    returns = weekly_returns()
    changed = pd.concat([returns[:65], weekly_returns(seed=5)[65:]])
    tuner = TunedAllocator(DRAllocator(**QUICK), tune_k=[1, 2, 4], tune_gamma=[1, np.inf])
    before, after = (walk_forward(data, tuner, window=40, every=25).rebalances for data in (returns, changed))
    assert [(item.weights, item.notices) for item in before[:2]] == [
        (item.weights, item.notices) for item in after[:2]
    ]
    assert before[2].weights != after[2].weights


def test_infeasible_candidates_are_passed_over_with_a_notice():
    capped = MinVarianceAllocator(constraints=[MaxWeight(0.4)], method="branch-and-bound")
    notices = TunedAllocator(capped, tune_k=[2, 3]).allocate(weekly_returns()).notices
    assert notices[0] == "Tuning chose k = 3."
    assert notices[1].startswith("Tuning passed over k = 2")
    with pytest.raises(InfeasibleError):
        TunedAllocator(capped, tune_k=[1, 2]).allocate(weekly_returns())


def test_the_runner_up_is_used_when_the_holdings_put_the_winner_out_of_reach():
    returns = weekly_returns(60)
    returns["A"] = 0.02 + returns["A"] / 10
    tuner = TunedAllocator(
        ROAllocator(constraints=[MaxTurnover(0.1)], **QUICK), tune_k=[1, 3], tune_metric="ave"
    )
    assert tuner.allocate(returns).notices[0] == "Tuning chose k = 1."
    held = pd.Series({"B": 0.5, "C": 0.5})
    assert tuner.allocate(returns, holdings=held).notices[0] == "Tuning chose k = 3."


def test_one_set_of_flags_serves_every_model():
    tuning = TuningSettings(tune_k="2,3", tune_gamma="1,inf")
    assert tuned(DRAllocator(), tuning).tune_gamma == (1, np.inf)
    assert tuned(ROAllocator(), tuning) == TunedAllocator(ROAllocator(), tune_k=[2, 3])
    assert tuned(EqualWeightAllocator(), tuning) == EqualWeightAllocator()
    assert tuned(DRAllocator(), TuningSettings()) == DRAllocator()


@pytest.mark.parametrize(
    ("allocator", "options"),
    [
        (DRAllocator(), {}),
        (DRAllocator(), {"tune_k": [0]}),
        (DRAllocator(), {"tune_k": [2], "tune_metric": "alpha"}),
        (ROAllocator(), {"tune_gamma": [1]}),
        (EqualWeightAllocator(), {"tune_k": [2]}),
    ],
)
def test_bad_settings_are_refused(allocator, options):
    with pytest.raises(SettingsError):
        TunedAllocator(allocator, **options)


def test_a_window_too_short_to_split_is_refused():
    with pytest.raises(DataError, match="window of 12"):
        TunedAllocator(DRAllocator(), tune_k=[2]).allocate(weekly_returns(11))
