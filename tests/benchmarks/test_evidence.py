import numpy as np
import pandas as pd
import pytest

from benchmarks.evidence_page import Evidence, Market, summary, verdict
from drpo_zipline.research.run import Run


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
