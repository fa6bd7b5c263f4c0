"""The commands that compare models over time: ``demo``, ``backtest`` and ``walk-forward``."""

from typing import Any

from drpo_zipline.cli.flags import (
    CALENDAR,
    FILE,
    JSON,
    MEMBERSHIP,
    Option,
    command,
    names_in,
    reading_options,
    setting_options,
)
from drpo_zipline.cli.outputs import DEFAULT_PARENT
from drpo_zipline.settings import TradingSettings

_OUTPUT = Option(
    "output",
    f"The folder for run.json, the tear sheet and the overview. [default: a new one in ./{DEFAULT_PARENT}]",
    "Output",
    metavar="FOLDER",
)
_DATES = [
    Option("start", "Trade from this date; earlier prices serve as history.", "Data", metavar="YYYY-MM-DD"),
    Option("end", "Stop on this date.", "Data", metavar="YYYY-MM-DD"),
]
_EVERY_MODEL = {"unset": "all four"}


@command(_OUTPUT, JSON, _DATES, setting_options(without=["holdings"], model=_EVERY_MODEL))
def demo(**flags: Any) -> None:
    """Backtest on 20 real stocks, 2000-2020, offline.

    The prices come with the skfolio package. All 20 stocks are survivors, so they are for examples only.
    """
    from drpo_zipline.cli.work.comparing import compare_models, demo_data, through_zipline

    compare_models({"calendar": "XNYS", "membership": None, **flags}, demo_data, through_zipline)


@command(
    FILE,
    _OUTPUT,
    JSON,
    _DATES,
    CALENDAR,
    MEMBERSHIP,
    setting_options(without=["holdings"], model=_EVERY_MODEL),
    reading_options(),
)
def backtest(**flags: Any) -> None:
    """Compare the models in zipline on daily prices, with costs.

    Example: drpo backtest prices.csv --k 10 --max-weight 0.2
    """
    from drpo_zipline.cli.loading import read_history
    from drpo_zipline.cli.work.comparing import compare_models, through_zipline

    compare_models(flags, read_history, through_zipline)


@command(
    FILE,
    _OUTPUT,
    JSON,
    MEMBERSHIP,
    setting_options(without=["holdings", *names_in(TradingSettings)], model=_EVERY_MODEL),
    reading_options(),
)
def walk_forward(**flags: Any) -> None:
    """Compare the models by the paper's protocol, without costs.

    Each portfolio's weights are applied to every period's returns until the next rebalance.

    Example: drpo walk-forward returns.csv --kind percent --kappa1 0.35 --kappa2 5
    """
    from drpo_zipline.cli.loading import read_history
    from drpo_zipline.cli.work.comparing import compare_models, walking_forward

    compare_models(flags, read_history, walking_forward)
