import numpy as np
import pandas as pd
import pytest

from benchmarks import evidence_models
from benchmarks.evidence_markets import Market
from benchmarks.evidence_page import answer, losses
from benchmarks.evidence_paper import summary
from benchmarks.evidence_results import Evidence, verdict
from benchmarks.evidence_runs import Runner
from drpo_zipline.allocators.equal_weight import EqualWeightAllocator
from drpo_zipline.research.run import Run
from tests.research.samples import weekly_returns


@pytest.mark.parametrize(
    ("metric", "low", "high", "expected"),
    [
        ("sharpe", 0.1, 0.2, "better"),
        ("sharpe", -0.2, -0.1, "worse"),
        ("std", 0.1, 0.2, "worse"),
        ("cvar", -0.2, -0.1, "better"),
        ("cvar", -0.1, 0.1, "unclear"),
        ("std", np.nan, np.nan, "unclear"),
    ],
)
def test_a_verdict_follows_the_interval(metric, low, high, expected):
    assert verdict(metric, low, high) == expected


@pytest.mark.parametrize(
    ("sign", "heading", "word"), [(1, "loses", "higher"), (-1, "wins beyond luck", "lower")]
)
def test_the_summary_follows_the_numbers(sign, heading, word):
    cases = [["5", "N"], ["EW", "RO", "MV"], ["sharpe", "std", "cvar"]]
    luck = pd.MultiIndex.from_product(cases, names=["k", "baseline", "metric"]).to_frame(index=False)
    luck["difference"] = np.where((luck["baseline"] == "MV") & (luck["metric"] == "std"), 2.0 * sign, 0.0)
    luck = luck.assign(low=luck["difference"] - 1, high=luck["difference"] + 1)
    returns = pd.DataFrame({f"{model}, k = {k}": [0, 0.011] for model in ("DR", "RO", "MV") for k in "5N"})
    returns = returns.assign(**{"EW": [0.1, 0.111], "MV, k = N": [0, 0.01]})
    run = Run(kind="walk-forward", returns=returns, frequency=None)
    text = summary([Evidence(Market("Toy", "", "", ""), None, run, luck)])
    assert (
        f"Where DR {heading}\n\n- DR has a {word} volatility than minimum variance on Toy (k = 5 and N)."
        in text
    )
    assert "+10.0% on Toy" in text
    assert text.count("No interval shows") == 1
    assert "DR has a lower average return than equal weight on Toy (k = 5 and N)." in text
    assert "than RO" not in text


def toy(name, scale, **market):
    """Every model earns the same series, the adaptive ones ``scale`` times as much."""
    series = np.tile([0.01, -0.01], 20)
    models = [f"DR {estimator}, k = {k}" for estimator in ("sample", "adaptive", "factor") for k in (10, "N")]
    returns = pd.DataFrame({model: series * (scale if "adaptive" in model else 1) for model in models})
    run = Run(kind="walk-forward", returns=returns.assign(**{"skfolio HRP": series}), frequency="weekly")
    pairs = [(model, models[0]) for model in models[1:]] + [(models[3], "skfolio HRP")]
    luck = pd.DataFrame(
        [(*pair, metric) for pair in pairs for metric in ("sharpe", "std", "cvar")],
        columns=["model", "baseline", "metric"],
    )
    figures = run.metrics()
    change = np.array(
        [figures.at[model, name] - figures.at[other, name] for model, other, name in luck.to_numpy()]
    )
    luck = luck.assign(difference=change, low=change - 0.15, high=change + 0.15)
    return Evidence(Market(name, "", "", "", **market), None, run, luck)


def test_the_answer_is_a_geometric_mean_and_names_where_it_loses():
    found = [toy("Won", 0.5, fixed_constants=True), toy("Lost", 1.28)]
    text = answer(found)
    assert "| All 2 | -20.0% | -20.0% | +0.0% | +0.0% |" in text
    assert "| Held out: Lost | +28.0% |" in text
    assert "on 1 of the 2" in text
    lost = losses(found)
    assert "`adaptive` has a higher Std than `sample` on Lost (+28.0%, beyond luck)." in lost
    assert "higher Std than `sample` on Won" not in lost
    assert "on Lost (+28.0% against skfolio HRP" in lost


def test_a_stored_result_is_not_measured_again(tmp_path):
    market, returns = Market("Toy", "", "", ""), weekly_returns(170)
    first = Runner(tmp_path, tmp_path).walk(market, returns, {"EW": EqualWeightAllocator()})
    again = Runner(tmp_path, tmp_path).walk(market, None, {"EW": EqualWeightAllocator()})
    pd.testing.assert_frame_equal(again.returns, first.returns, check_freq=False)


@pytest.mark.parametrize("label", ["skfolio minimum variance", "skfolio minimum variance, recent days"])
def test_least_squares_finds_skfolio_s_minimum_variance(label, monkeypatch):
    rival, returns = evidence_models.rival_models(daily=True)[label], weekly_returns(300)
    theirs = rival.allocate(returns, daily_returns=returns).weights
    monkeypatch.setattr(evidence_models, "MOST_ASSETS_FOR_SKFOLIO", 1)
    np.testing.assert_allclose(rival.allocate(returns, daily_returns=returns).weights, theirs, atol=1e-3)
