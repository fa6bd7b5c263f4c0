"""``drpo backtest``: the models compared in zipline."""

from typing import Any

from drpo_zipline.cli.commands.comparison_flags import DATES, EVERY_MODEL, OUTPUT
from drpo_zipline.cli.flags import (
    CALENDAR,
    FILE,
    JSON,
    MEMBERSHIP,
    command,
    reading_options,
    setting_options,
)


@command(
    FILE,
    OUTPUT,
    JSON,
    DATES,
    CALENDAR,
    MEMBERSHIP,
    setting_options(without=["holdings"], model=EVERY_MODEL),
    reading_options(),
)
def backtest(**flags: Any) -> None:
    """Compare the models in zipline on daily prices, with costs.

    Example: drpo backtest prices.csv --k 10 --max-weight 0.2
    """
    from drpo_zipline.cli.loading import read_history
    from drpo_zipline.cli.work.comparing import compare_models, through_zipline

    compare_models(flags, read_history, through_zipline)
