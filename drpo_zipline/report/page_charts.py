"""The tear sheet's charts, as inline SVG whose text the browser sets."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drpo_zipline.messages import counted, shown
from drpo_zipline.report import charts, curves, weight_bars
from drpo_zipline.report.benchmark_curves import line_colours
from drpo_zipline.report.style import ALARM, MUTED, chart_style, model_colours
from drpo_zipline.report.wording import period_name
from drpo_zipline.research.forecast import loss_forecasts
from drpo_zipline.research.run import Run

Draw = Callable[[Axes], None]
Legend = Sequence[tuple[str, str]]

# Sizes are in points, which the page shows at about one pixel each.
_COMPACT, _WIDE = (460, 250), (1060, 290)
_LEFT, _RIGHT, _BOTTOM, _TOP = 54, 18, 29, 10
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@dataclass(frozen=True)
class Chart:
    """A titled drawing. A chart that spans the page has a second, ``wide`` drawing for large screens."""

    title: str
    caption: str
    legend: Legend
    compact: Markup
    wide: Markup | None


def _svg(draw: Draw, size: tuple[int, int], salt: str) -> Markup:
    width, height = size
    text = io.StringIO()
    # The salt keeps the ids of clip paths and markers apart between the drawings of one page.
    with chart_style({"svg.hashsalt": f"{salt} {width}", "font.size": 12}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the browser has its own fonts
        figure = Figure(figsize=(width / 72, height / 72))
        frame = (_LEFT / width, _BOTTOM / height, 1 - (_LEFT + _RIGHT) / width, 1 - (_BOTTOM + _TOP) / height)
        draw(figure.add_axes(frame))
        figure.savefig(text, format="svg", metadata=_NO_METADATA)
    drawing = text.getvalue()
    drawing = re.sub(r'<g id="[^"]*"', "<g", drawing[drawing.index("<svg") :])
    return Markup(drawing)  # matplotlib has escaped every name


def _chart(title: str, caption: str, legend: Legend, draw: Draw, *, wide: bool = False) -> Chart:
    return Chart(
        title, caption, legend, _svg(draw, _COMPACT, title), _svg(draw, _WIDE, title) if wide else None
    )


def performance_charts(run: Run) -> list[Chart]:
    """Growth, drawdowns and rolling volatility."""
    legend, period = list(line_colours(run).items()), period_name(run.frequency)
    scale = ", on a log scale" if charts.has_log_growth(run) else ""
    return [
        _chart(
            "Growth",
            f"Value of 1 invested at the start{scale}.",
            legend,
            partial(charts.draw_growth, run=run),
            wide=True,
        ),
        _chart(
            "Drawdowns",
            "Fall from the highest value so far.",
            legend,
            partial(charts.draw_drawdowns, run=run),
        ),
        _chart(
            "Rolling volatility",
            f"Std in percent per {period}, over the last {counted(curves.volatility_window(run), period)}.",
            legend,
            partial(charts.draw_volatility, run=run),
        ),
    ]


def benchmark_charts(run: Run) -> list[Chart]:
    """The lead over the benchmark and the rolling tracking error; none without a benchmark."""
    if run.benchmark is None:
        return []
    legend, period = list(model_colours(run.returns.columns).items()), period_name(run.frequency)
    return [
        _chart(
            "Lead over the benchmark",
            "Value above or below that of the same sum in the benchmark.",
            legend,
            partial(charts.draw_lead, run=run),
        ),
        _chart(
            "Rolling tracking error",
            f"In percent per {period}, over the last {counted(curves.volatility_window(run), period)}.",
            legend,
            partial(charts.draw_tracking_error, run=run),
        ),
    ]


def weight_charts(run: Run, occasions: str) -> list[Chart]:
    """The stacked bars of each model."""
    colours = weight_bars.asset_colours(run)
    return [
        _chart(
            f"{model} weights",
            f"Percent of the portfolio at {occasions}. {weight_bars.remarks(own)}",
            weight_bars.legend_entries(own, colours),
            partial(weight_bars.draw_weights, run=run, rebalances=own, colours=colours, spell=shown),
            wide=True,
        )
        for model, own in weight_bars.charted_models(run).items()
    ]


def _figure_charts(run: Run, captions: dict[str, tuple[str, str]], *, percent: bool) -> list[Chart]:
    """A chart for each field of the rebalance records that is ever other than zero."""
    colours, drawn = model_colours(run.returns.columns), []
    for field, (title, caption) in captions.items():
        values = charts.rebalance_figures(run, field)
        if values.abs().sum().sum() > 0:
            groups = charts.agreeing_models(values)
            legend = [(" and ".join(models), colours[leader]) for leader, models in groups.items()]
            draw = partial(
                charts.draw_rebalance_figures, run=run, values=values[list(groups)], percent=percent
            )
            drawn.append((title, caption, legend, draw))
    return [_chart(*parts, wide=len(drawn) == 1) for parts in drawn]


def trading_charts(run: Run, occasions: str) -> list[Chart]:
    """Turnover and costs at each rebalance."""
    captions = {
        "turnover": ("Turnover", f"Purchases plus sales, in percent of the portfolio at {occasions}."),
        "cost": ("Costs", "Commission and slippage, in percent of the portfolio."),
    }
    return _figure_charts(run, captions, percent=True)


def kappa_charts(run: Run) -> list[Chart]:
    """The size of the ambiguity set at each rebalance."""
    captions = {
        "kappa1": ("kappa1", "How far the true mean may lie from its estimate."),
        "kappa2": ("kappa2", "How many times larger than its estimate the covariance may be."),
    }
    return _figure_charts(run, captions, percent=False)


def forecast_charts(run: Run) -> list[Chart]:
    """Each model's predicted worst-case loss against the loss that followed."""
    colours, by_model = model_colours(run.returns.columns), loss_forecasts(run).groupby("model", sort=False)
    return [
        _chart(
            f"{model}: predicted and realised loss",
            f"Loss per {period_name(run.frequency)}, with returns in percent. It exceeded the prediction "
            f"after {(own['realised'] > own['predicted']).sum()} of {counted(len(own), 'rebalance')}.",
            [
                ("predicted worst case", colours[str(model)]),
                ("realised", MUTED),
                ("realised, above it", ALARM),
            ],
            partial(charts.draw_forecasts, run=run, forecasts=own),
            wide=by_model.ngroups == 1,
        )
        for model, own in by_model
    ]
