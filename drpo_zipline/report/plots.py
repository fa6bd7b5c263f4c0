"""Pictures saved as files: a run's growth and weights, the price of sparsity, and a study."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from rich.cells import cell_len

from drpo_zipline.errors import SettingsError
from drpo_zipline.messages import counted
from drpo_zipline.report import charts, study_panels, weight_bars
from drpo_zipline.report.benchmark_curves import line_colours
from drpo_zipline.report.fonts import drawable, font_families
from drpo_zipline.report.holdings import with_portfolios
from drpo_zipline.report.reportable import Result, as_run, leading_model
from drpo_zipline.report.style import ALARM, MUTED, chart_style, model_colours
from drpo_zipline.report.wording import describe_span, number, period_name
from drpo_zipline.research.metrics import RELATIVE_METRICS
from drpo_zipline.research.run import Run
from drpo_zipline.research.studies.study import Study
from drpo_zipline.storage.files import PathLike, replacing

_FORMATS = ("png", "pdf", "svg")
_SUBTITLE = {"fontsize": 9, "fontweight": "normal", "color": MUTED}


@contextmanager
def saved_figure(path: PathLike, size: tuple[float, float], names: Sequence[str] = ()) -> Iterator[Figure]:
    """A figure of ``size`` inches that can show ``names``, written whole when the block completes."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise SettingsError(f"Cannot tell the picture format of {path}. End its name in .png, .pdf or .svg.")
    with chart_style({"font.family": font_families(names)}), replacing(path) as scratch:
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        figure.savefig(scratch, format=kind)


def save_overview(result: Result, path: PathLike) -> Path:
    """Save charts of growth and of any lead over a benchmark, above each model's weights."""
    run, occasions = with_portfolios(as_run(result))
    models, colours = weight_bars.charted_models(run), weight_bars.asset_colours(run)
    rebalances = [rebalance for own in models.values() for rebalance in own]
    names = [*line_colours(run), *{name for rebalance in rebalances for name in rebalance.weights}]
    heights = [3.8, *[2.6] * (len(models) + (run.benchmark is not None))]
    with saved_figure(path, (12, sum(heights)), names) as figure:
        top, *below = figure.subplots(len(heights), height_ratios=heights, sharex=True, squeeze=False)[:, 0]
        charts.draw_growth(top, run)
        scale = ", log scale" if charts.has_log_growth(run) else ""
        top.set_title(f"Growth of 1{scale}")
        top.set_title(f"{run.kind.capitalize()}: {describe_span(run)}", loc="right", **_SUBTITLE)
        _add_legend(figure, list(line_colours(run).items()), "outside upper center")
        if run.benchmark is not None:
            charts.draw_lead(below[0], run)
            below[0].set_title(f"Lead over {drawable(str(run.benchmark.name))}")
            below[0].set_title(_relative_figures(run), loc="right", **_SUBTITLE)
        for axes, (model, own) in zip(below[len(below) - len(models) :], models.items(), strict=True):
            weight_bars.draw_weights(axes, run, own, colours, drawable)
            axes.set_title(f"{drawable(model)}: weights at {occasions}")
            axes.set_title(weight_bars.remarks(own), loc="right", **_SUBTITLE)
        for axes in (top, *below):
            axes.tick_params(labelbottom=True)
        if entries := weight_bars.legend_entries(rebalances, colours):
            _add_legend(figure, entries, "outside lower center")
    return Path(path)


def _relative_figures(run: Run) -> str:
    model = leading_model(run)
    tracking_error, active_return, ratio, beta = run.metrics().loc[model, list(RELATIVE_METRICS)]
    return (
        f"{drawable(model)}, per {period_name(run.frequency)}: tracking error {number(tracking_error, '.2f')}"
        f"%, active return {number(active_return, 'z.3f')}%, information ratio {number(ratio, 'z.3f')}, "
        f"beta {number(beta, 'z.2f')}"
    )


def _add_legend(figure: Figure, entries: Sequence[tuple[str, str]], place: Any) -> None:
    """A legend of names and colours. Labels are set afterwards, as matplotlib may drop one like '_cash'."""
    patches = [Patch(color=colour) for _, colour in entries]
    column_inches = 0.5 + 0.08 * max(cell_len(drawable(name)) for name, _ in entries)
    columns = max(int(figure.get_figwidth() / column_inches), 1)
    legend = figure.legend(patches, ["name"] * len(entries), loc=place, ncols=columns)
    for text, (name, _) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(drawable(name))


def save_sparsity_plot(table: pd.DataFrame, path: PathLike) -> Path:
    """Save the objective against k, from the table that `price_of_sparsity` returns."""
    solved = table.dropna(subset="objective").sort_index()
    unproven = solved[solved["status"] != "optimal"]
    colour = model_colours(["DR"])["DR"]
    with saved_figure(path, (7.5, 4.2)) as figure:
        axes = figure.subplots()
        axes.plot(solved.index, solved["objective"], "o-", color=colour, markersize=5)
        if len(unproven):
            ends = unproven["lower_bound"], unproven["objective"]
            axes.vlines(unproven.index, *ends, color=ALARM, label="not proven: the optimum lies on this line")
        if len(solved) < len(table):
            missing = table.index.difference(solved.index)
            floor = axes.get_xaxis_transform()
            axes.plot(missing, [0.03] * len(missing), "x", color=ALARM, transform=floor, label="no portfolio")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper right")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.set(title="The price of sparsity", xlabel="k, the most assets that may be held")
        objective = table.attrs.get("objective", "Objective, percent per period")
        axes.set_ylabel(f"{objective} (lower is better)")
    return Path(path)


def save_study_plot(study: Study, path: PathLike) -> Path:
    """Save each measure of a study against each setting that it varied."""
    table = study.table
    varied = [name for name in study.varied if table[name].nunique() > 1] or study.varied[:1]
    line = study_panels.line_setting(table, varied)
    lines = study_panels.line_labels(table, line)
    settings = [name for name in varied if name != line]
    title = f"Out-of-sample results of {counted(len(table), 'grid point')}"
    measures = study_panels.MEASURES
    if study.benchmark is not None:
        measures = measures | study_panels.RELATIVE_MEASURES
        title += f", against {drawable(study.benchmark)}"
    if len(settings) > 1:
        title += "\nSmall dots are grid points; large ones are medians over the other settings."
    rows = len(measures)
    names = [*lines.unique(), study.benchmark or ""]
    with saved_figure(path, (1.5 + 5.5 * len(settings) ** 0.6, 2.25 * rows), names) as figure:
        panels = figure.subplots(rows, len(settings), sharex="col", sharey="row", squeeze=False)
        for row, (measure, label) in zip(panels, measures.items(), strict=True):
            for axes, setting in zip(row, settings, strict=True):
                study_panels.draw_panel(axes, table[setting], table[measure], lines)
            row[0].set_ylabel(label if measure == "beta" else f"{label} per {period_name(study.frequency)}")
        for axes, setting in zip(panels[-1], settings, strict=True):
            axes.set_xlabel(setting, fontweight="bold")
        figure.suptitle(title, fontsize=11)
        if line is not None:
            _add_legend(figure, list(model_colours(lines.unique()).items()), "outside lower center")
    return Path(path)
