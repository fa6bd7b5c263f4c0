"""``drpo walk-forward``: the models compared by the paper's protocol."""

from typing import Any

from drpo_zipline.cli.commands.comparison_flags import EVERY_MODEL, OUTPUT
from drpo_zipline.cli.flags import (
    FILE,
    JSON,
    MEMBERSHIP,
    command,
    names_in,
    reading_options,
    setting_options,
)
from drpo_zipline.settings import TradingSettings


@command(
    FILE,
    OUTPUT,
    JSON,
    MEMBERSHIP,
    setting_options(without=["holdings", *names_in(TradingSettings)], model=EVERY_MODEL),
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
