"""Charts of a run with a line or marker for each model. Each function draws on the axes it is given."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from drpo_zipline.report import curves
from drpo_zipline.report.benchmark_curves import beside_benchmark, lead, line_colours, rolling_tracking_error
from drpo_zipline.report.style import ALARM, MUTED, model_colours, time_axis
from drpo_zipline.research.run import Run
from drpo_zipline.units import to_percent

_MOST_MARKERS = 80
_WIDEST_LINEAR_RATIO = 4
_LEAST_TRACKING_SCALE = 1e-4  # so that rounding error is not magnified into a curve


def needs_log_scale(values: pd.DataFrame) -> bool:
    """Whether positive values span so much that equal steps should mean equal ratios."""
    lowest, highest = values.min().min(), values.max().max()
    return bool(lowest > 0 and highest > _WIDEST_LINEAR_RATIO * lowest)


def has_log_growth(run: Run) -> bool:
    """Whether `draw_growth` uses a log scale."""
    return needs_log_scale(curves.growth(beside_benchmark(run)))


def draw_growth(axes: Axes, run: Run) -> None:
    """The value of 1 invested."""
    values = curves.growth(beside_benchmark(run))
    _draw_lines(axes, run, values)
    axes.axhline(1, color=MUTED, linewidth=0.6, zorder=1)
    _scale_amounts(axes, values)


def draw_drawdowns(axes: Axes, run: Run) -> None:
    """The fall from the highest value so far."""
    _draw_lines(axes, run, curves.drawdowns(beside_benchmark(run)), linewidth=1)
    _scale_percent(axes)


def draw_volatility(axes: Axes, run: Run) -> None:
    """Rolling volatility per period."""
    _draw_lines(axes, run, curves.rolling_volatility(beside_benchmark(run)))
    axes.set_ylim(bottom=0)
    _scale_percent(axes)


def draw_lead(axes: Axes, run: Run) -> None:
    """Each model's value above or below the benchmark's."""
    _draw_lines(axes, run, lead(run), linewidth=1)
    axes.set_ylim(top=max(axes.get_ylim()[1], _LEAST_TRACKING_SCALE))
    axes.axhline(0, color=MUTED, linewidth=0.6, zorder=1)
    _scale_percent(axes)


def draw_tracking_error(axes: Axes, run: Run) -> None:
    """Rolling tracking error per period."""
    _draw_lines(axes, run, rolling_tracking_error(run))
    axes.set_ylim(0, max(axes.get_ylim()[1], _LEAST_TRACKING_SCALE))
    _scale_percent(axes)


def rebalance_figures(run: Run, field: str) -> pd.DataFrame:
    """One field of the rebalance records: a row per date, and a column per model that reports it."""
    columns = {
        model: pd.Series({item.date: item.details.get(field, getattr(item, field, None)) for item in own})
        for model, own in curves.rebalances_by_model(run).items()
    }
    return pd.DataFrame(columns, dtype=float).dropna(axis=1, how="all")


def agreeing_models(values: pd.DataFrame) -> dict[str, list[str]]:
    """Group the models whose figures coincide, as a shared calibration's do, under the fullest of them."""
    groups: dict[str, list[str]] = {}
    for model in values.count().sort_values(ascending=False, kind="stable").index:
        known = values[model].dropna()
        leader = next((other for other in groups if known.equals(values[other][known.index])), model)
        groups.setdefault(leader, []).append(model)
    return groups


def draw_rebalance_figures(axes: Axes, run: Run, values: pd.DataFrame, *, percent: bool) -> None:
    """A line for each column of `rebalance_figures`."""
    colours = model_colours(run.returns.columns)
    style = "o-" if len(values) <= _MOST_MARKERS else "-"
    for model, column in reversed(list(values.items())):
        axes.plot(column, style, color=colours[model], linewidth=1, markersize=4, clip_on=False)
    _span_the_run(axes, run)
    if percent or not needs_log_scale(values):
        axes.set_ylim(0, 1.08 * values.max().max() or 0.01)
    if percent:
        _scale_percent(axes)
    else:
        _scale_amounts(axes, values)


def draw_forecasts(axes: Axes, run: Run, forecasts: pd.DataFrame) -> None:
    """One model's rows of `loss_forecasts`: the prediction as a line, what followed as dots."""
    colour = model_colours(run.returns.columns)[forecasts["model"].iloc[0]]
    dates, few = forecasts["date"], len(forecasts) <= _MOST_MARKERS
    exceeded = forecasts["realised"] > forecasts["predicted"]
    axes.axhline(0, color=MUTED, linewidth=0.6, zorder=1)
    axes.plot(dates, forecasts["predicted"], color=colour, marker="o" if few else "", markersize=3)
    dots = np.where(exceeded, ALARM, MUTED)
    axes.scatter(dates, forecasts["realised"], c=dots, s=26 if few else 5, linewidths=0, zorder=3)
    _span_the_run(axes, run)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:zg}")


def _draw_lines(axes: Axes, run: Run, values: pd.DataFrame, linewidth: float = 1.3) -> None:
    colours = line_colours(run)
    for model, column in reversed(list(values.items())):  # the first model is drawn last, on top
        axes.plot(column.index, column.to_numpy(), color=colours[model], linewidth=linewidth)
    _span_the_run(axes, run)


def _span_the_run(axes: Axes, run: Run) -> None:
    """Give every chart of a run the same time axis."""
    first, last = curves.span(run)
    margin = (last - first) / 50
    axes.set_xlim(first - margin, last + margin)
    time_axis(axes, dated=curves.is_dated(run))


def _scale_percent(axes: Axes) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda value, _: f"{to_percent(value):zg}%")


def _scale_amounts(axes: Axes, values: pd.DataFrame) -> None:
    if needs_log_scale(values):
        axes.set_yscale("log")
        decades = np.log10(values.max().max() / values.min().min())
        ticks = (1, 1.5, 2, 3, 5, 7) if decades < 1.2 else (1, 2, 5) if decades < 3 else (1,)
        axes.yaxis.set_major_locator(LogLocator(subs=ticks, numticks=8))
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:zg}")
