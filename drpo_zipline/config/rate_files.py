"""Settings that are rates, with a file of dated rates read in place of its path."""

from typing import Any

from drpo_zipline.allocators.rate_reading import rate_value
from drpo_zipline.settings import ScoringSettings, describe
from drpo_zipline.settings.rates import RateInput


def read_rate(group: type, name: str, value: RateInput) -> Any:
    """`rate_value` for the setting ``name`` of ``group``."""
    return rate_value(next(item for item in describe(group) if item.name == name), value)


def read_scoring(level: float, risk_free: RateInput) -> ScoringSettings:
    """The scoring settings, with any file of risk-free rates read."""
    return ScoringSettings(level=level, risk_free=read_rate(ScoringSettings, "risk_free", risk_free))
