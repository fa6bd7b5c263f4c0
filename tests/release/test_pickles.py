"""What version 1.0 pickled still opens, although its modules and its problem's fields have changed.

That release wrote both fixtures, from seeded random returns. The figures below are those that it printed.
"""

from pathlib import Path

import pandas as pd
import pytest

import drpo_zipline
from drpo_zipline import DRAllocator, MaxWeight, risk_shares, run_from_zipline, solve_again

FIXTURES = Path(__file__).parent / "fixtures"
DR = DRAllocator(k=2, kappa1=1, kappa2=4, constraints=[MaxWeight(0.7)])
WEIGHTS = pytest.approx({"A": 0.5528, "D": 0.4472}, abs=1e-4)


@pytest.fixture(scope="module")
def stored():
    return pd.read_pickle(FIXTURES / "objects-1.0.pickle.gz")


def test_a_zipline_result_with_recorded_objects():
    file = FIXTURES / "zipline-result-1.0.pickle.gz"
    assert [item.details["status"] for item in run_from_zipline(file).rebalances] == ["optimal"] * 2
    last_day = pd.read_pickle(file).iloc[-1]
    assert last_day["allocator"] == DR
    assert last_day["allocation"].summary()["weights"] == WEIGHTS


def test_every_public_name(stored):
    assert len(stored["public"]) > 50
    assert all(value is getattr(drpo_zipline, name) for name, value in stored["public"].items())


@pytest.mark.parametrize(("name", "objective"), [("allocation", 1.70812), ("wide", -0.10707)])
def test_allocations_with_either_form_of_covariance(stored, name, objective):
    assert solve_again(stored[name]).summary()["objective"] == pytest.approx(objective, abs=2e-5)
    assert risk_shares(stored[name]).sum() == pytest.approx(1)


def test_allocators_still_allocate(stored):
    returns = stored["returns"]
    assert stored["dr"].allocate(returns).summary()["weights"] == WEIGHTS
    assert stored["estimator"].fit(returns).allocation_.summary()["weights"] == WEIGHTS
    assert stored["tuned"].allocate(returns).notices[0].startswith("Tuning chose")


def test_results_still_describe_themselves(stored):
    assert stored["run"].metrics().loc["EW", "std"] == pytest.approx(1.066804)
    assert [trade["trade"] for trade in stored["trades"].summary()["trades"]] == [45, 55]
    assert stored["bundle"].summary().startswith("Bundle mine: 3 assets")
    assert stored["market"].returns().to_numpy() == pytest.approx(stored["returns"].to_numpy(), abs=1e-6)
    assert stored["rebalancer"].rebalances == ()
