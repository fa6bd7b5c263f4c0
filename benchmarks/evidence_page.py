"""The text of docs/evidence.md. Every figure, and every word on who wins, comes from the runs."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from drpo_zipline.data.market import MarketData
from drpo_zipline.messages import counted, row_name
from drpo_zipline.research.display import describe_units
from drpo_zipline.research.run import Run
from drpo_zipline.research.significance import LuckSettings
from drpo_zipline.settings import ScheduleSettings, ScoringSettings
from drpo_zipline.units import to_percent

_HEADINGS = {"ave": "Ave", "std": "Std", "var": "VaR", "cvar": "CVaR", "sharpe": "Sharpe"}
_MEASURES = {"sharpe": "Sharpe ratio", "std": "volatility", "cvar": "CVaR"}
_WORDS = {"ave": "average return", **_MEASURES}
_BASELINES = {"EW": "equal weight", "RO": "RO", "MV": "minimum variance"}
_HIGHER_IS_BETTER = ("ave", "sharpe")
# The out-of-sample table for nikkei225 in Kobayashi, Takano and Nakata (2023).
PAPER = pd.DataFrame.from_dict(
    {
        "EW": [0.216, 2.806, 6.918, 10.561, 0.077],
        "RO, k = 5": [0.201, 3.176, 7.964, 11.437, 0.063],
        "RO, k = N": [0.194, 2.965, 7.332, 10.863, 0.065],
        "DR, k = 5": [0.191, 2.692, 6.295, 10.452, 0.071],
        "DR, k = N": [0.179, 2.544, 5.830, 10.023, 0.070],
    },
    orient="index",
    columns=list(_HEADINGS),
)


@dataclass(frozen=True)
class Market:
    name: str
    file: str
    kind: str
    credit: str
    frequency: str | None = None


@dataclass(frozen=True)
class Evidence:
    """One market's results. ``luck`` is the table of `compare`, with a column ``k``."""

    market: Market
    data: MarketData
    run: Run
    luck: pd.DataFrame


def verdict(metric: str, low: float, high: float) -> str:
    """What an interval for DR minus a baseline says about DR."""
    if not (low > 0 or high < 0):
        return "unclear"
    return "better" if (low > 0) == (metric in _HIGHER_IS_BETTER) else "worse"


def _table(headings, rows) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _best(metrics: pd.DataFrame, metric: str) -> str:
    return metrics[metric].idxmax() if metric in _HIGHER_IS_BETTER else metrics[metric].idxmin()


def _all_luck(found: list[Evidence]) -> pd.DataFrame:
    luck = pd.concat([item.luck.assign(market=item.market.name) for item in found], ignore_index=True)
    luck["verdict"] = [verdict(row.metric, row.low, row.high) for row in luck.itertuples()]
    return luck


def _tally(cases: pd.DataFrame) -> str:
    counts = Counter(cases["verdict"])
    return f"{counts['better']} better, {counts['worse']} worse, {counts['unclear']} unclear"


def _sentences(cases: pd.DataFrame, *, better: bool) -> str:
    lines = []
    for (baseline, metric), group in cases.groupby(["baseline", "metric"], sort=False):
        direction = "higher" if better == (metric in _HIGHER_IS_BETTER) else "lower"
        places = [
            f"{name} (k = {' and '.join(own['k'])})" for name, own in group.groupby("market", sort=False)
        ]
        lines.append(
            f"- DR has a {direction} {_WORDS[metric]} than {_BASELINES[baseline]} on {', '.join(places)}."
        )
    return "\n".join(lines)


def _findings(luck: pd.DataFrame, outcome: str) -> str:
    beyond_luck = _sentences(luck[luck["verdict"] == outcome], better=outcome == "better")
    return beyond_luck or f"No interval shows DR to be {outcome} than a baseline."


def _behind(found: list[Evidence]) -> str:
    """Every shortfall in the figures themselves, however small."""
    metrics = {item.market.name: item.run.metrics() for item in found}
    cases = []
    for baseline, metric, (market, table), k in product(_BASELINES, _WORDS, metrics.items(), "5N"):
        rival = baseline if baseline == "EW" else f"{baseline}, k = {k}"
        if _best(table.loc[[f"DR, k = {k}", rival]], metric) == rival:
            cases.append((baseline, metric, market, k))
    behind = _sentences(pd.DataFrame(cases, columns=["baseline", "metric", "market", "k"]), better=False)
    return behind or "DR is never behind."


def _against_minimum_variance(found: list[Evidence]) -> str:
    volatilities = {item.market.name: item.run.metrics()["std"] for item in found}
    excess = [
        f"{std['DR, k = N'] / std['MV, k = N'] - 1:+.1%} on {name}" for name, std in volatilities.items()
    ]
    return (
        f"With no limit on k, DR's volatility differs from that of minimum variance by {', '.join(excess)}."
    )


def summary(found: list[Evidence]) -> str:
    """The wins and the losses, counted and then named."""
    luck = _all_luck(found)
    groups = dict(iter(luck.groupby(["baseline", "metric"])))
    rows = [
        [name, *(_tally(groups[key, metric]) for metric in _MEASURES)] for key, name in _BASELINES.items()
    ]
    by_chance = len(luck) * (1 - LuckSettings.confidence)
    return f"""## Summary

Each cell counts {2 * len(found)} comparisons: {counted(len(found), "market")}, at k = 5 and k = N.
"Better" and "worse" mean that the {LuckSettings.confidence:.0%} interval of the difference excludes zero;
"unclear" means that it could be luck.

{_table(["DR against", "Sharpe ratio", "Volatility", "CVaR"], rows)}

{_against_minimum_variance(found)}

### Where DR loses

{_findings(luck, "worse")}

Taking the figures at face value, luck or not:

{_behind(found)}

### Where DR wins beyond luck

{_findings(luck, "better")}

The {len(luck)} intervals are not corrected for their number.
If no model differed, about {by_chance:.0f} would exclude zero."""


def _metrics_table(run: Run) -> str:
    metrics, rows = run.metrics(), []
    for model, figures in metrics.iterrows():
        own = [item for item in run.rebalances if item.model == model]
        statuses = Counter("failed" if item.error else item.details["status"] for item in own)
        cells = [
            f"**{x:.3f}**" if _best(metrics, name) == model else f"{x:.3f}" for name, x in figures.items()
        ]
        solves = ", ".join(f"{count} {status}" for status, count in statuses.items() if status) or "none"
        rows.append([model, *cells, f"{np.mean([len(item.weights) for item in own]):.1f}", solves])
    return _table(["Model", *_HEADINGS.values(), "Assets held", "Solves"], rows)


def _luck_table(luck: pd.DataFrame) -> str:
    def cell(row) -> str:
        outcome = verdict(row.metric, row.low, row.high)
        mark = "" if outcome == "unclear" else f" **{outcome}**"
        return f"{row.difference:+.3f} ({row.low:+.3f}, {row.high:+.3f}){mark}"

    pairs = luck.groupby(["k", "baseline"], sort=False)
    rows = [[_BASELINES[baseline], k, *map(cell, cases.itertuples())] for (k, baseline), cases in pairs]
    return _table(["DR minus", "k", *(_HEADINGS[metric] for metric in luck["metric"].unique())], rows)


def _market_section(item: Evidence) -> str:
    run = item.run
    solved = pd.DataFrame([r.details for r in run.rebalances if r.model == "DR, k = 5" and not r.error])
    shrinkage = ", ".join(f"`{name}` {count}" for name, count in solved["shrinkage"].value_counts().items())
    first, last = map(row_name, run.returns.index[[0, -1]])
    returns = item.data.returns(run.frequency)
    everything = [rebalance for rebalance in run.rebalances if rebalance.model == "EW"]
    narrowed = sum(len(rebalance.weights) < returns.shape[1] for rebalance in everything)
    with_gaps = sum(
        returns.loc[returns.index > rebalance.date, list(rebalance.weights)]
        .head(ScheduleSettings.every)
        .isna()
        .any(axis=None)
        for rebalance in everything
    )
    return f"""## {item.market.name}

N = {item.data.values.shape[1]}; {len(run.returns):,} {run.frequency} returns out of sample,
from {first} to {last}.
Median kappa1 is {solved["kappa1"].median():.2f} and median kappa2 {solved["kappa2"].median():.2f}.
Windows by shrinkage: {shrinkage}.
Windows that left an asset out for missing or frozen data: {narrowed}.
Blocks in which an eligible asset lacked a return, and counted as cash if held: {with_gaps}.

{_metrics_table(run)}

{describe_units(run.frequency, run.scoring.level)} The best figure of each column is bold.

{_luck_table(item.luck)}"""


def _paper_section(nikkei: Evidence, published: Run) -> str:
    usual = nikkei.run.metrics().loc[PAPER.index]
    ours = replace(nikkei.run, scoring=ScoringSettings(level=0.99)).metrics().loc[PAPER.index]
    rows = [
        [model, *(f"{PAPER.at[model, x]:.3f} / {ours.at[model, x]:.3f}" for x in PAPER)]
        for model in PAPER.index
    ]
    best = [[heading, _best(PAPER, name), _best(ours, name)] for name, heading in _HEADINGS.items()]
    equal_weight = to_percent(nikkei.data.returns().mean(axis=1))
    variant, default = published.metrics().loc["DR"], usual.loc["DR, k = 5"]
    return f"""## Beside the paper

The Nikkei figures of Kobayashi, Takano and Nakata (2023), then ours. Our VaR and CVaR are at 99% here.

{_table(["Paper / ours", *_HEADINGS.values()], rows)}

{_table(["Best of these five models", "Paper", "Ours"], best)}

The paper's tables differ from its text in these ways:

- **Level.** It labels VaR and CVaR 90%, but they look like 99% values.
  It prints {PAPER.at["EW", "cvar"]:.3f} for equal weight's CVaR;
  its data gives {usual.at["EW", "cvar"]:.3f} at 90% and {ours.at["EW", "cvar"]:.3f} at 99%.
- **Period.** Its protocol, which we follow, tests from {nikkei.run.returns.index[0].year},
  where equal weight averages {usual.at["EW", "ave"]:.3f}. It prints {PAPER.at["EW", "ave"]:.3f};
  from 2002 the average is {equal_weight["2002":].mean():.3f}.
  A different start also moves every training window.
- **Utility and covariance.** Its objective values need `--utility published --ddof 1`.
  With those, DR at k = 5 has Ave {variant["ave"]:.3f} and Std {variant["std"]:.3f},
  against {default["ave"]:.3f} and {default["std"]:.3f} with the defaults.

Its other two tables use weekly data for 2000-2020.
Our industry and portfolio files differ from that, so we do not compare them."""


def page(found: list[Evidence], published: Run, resamples: int, machine: str) -> str:
    """The whole page. ``found`` begins with the Nikkei, on which ``published`` ran the paper's utility."""
    credits = [[item.market.name, f"`{item.market.file}`", item.market.credit] for item in found]
    remarks = "\n".join(f"- {item.market.name}: {text}" for item in found for text in item.data.notices)
    sections = [
        f"""# Evidence

Out-of-sample results of the distributionally robust model (DR) beside equal weight (EW), the ellipsoidal
robust model (RO) and minimum variance (MV). This command writes the whole page, including the sentences on
who wins; it ran on {machine}.

```console
python -m benchmarks.evidence DATA_FOLDER
```""",
        summary(found),
        f"""## Method

Each model is [walked forward](research.md) with a window of {ScheduleSettings.window} periods
and a rebalance every {ScheduleSettings.every}; on the monthly data these are months.
Kappa is calibrated in each window from {resamples:,} resamples. The search is branch-and-bound.
Every other setting is at its default, and no default was tuned on these results. The risk-free rate is 0.
Intervals come from a paired stationary bootstrap with {LuckSettings.resamples:,} resamples.

There are no trading costs. The two stock files hold survivors only, which flatters every model.""",
        *map(_market_section, found),
        _paper_section(found[0], published),
        f"""## Data

The files belong in `DATA_FOLDER/markets`. Their publishers' terms differ, so they are not in this repository.

{_table(["Market", "File", "Source"], credits)}

What the reader noticed in them:

{remarks}""",
    ]
    return "\n\n".join(sections) + "\n"
