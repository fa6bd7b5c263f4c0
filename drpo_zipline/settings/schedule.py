"""When to rebalance."""

from dataclasses import dataclass

from drpo_zipline.settings.base import Settings, setting
from drpo_zipline.settings.values import Choice, Whole

_MOST_PERIODS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings(Settings):
    """When to rebalance, and on how much history."""

    heading = "Schedule"

    window: int = setting(156, Whole(2, _MOST_PERIODS), "Periods of returns behind each portfolio.")
    every: int = setting(52, Whole(1, _MOST_PERIODS), "Periods between rebalances.")
    frequency: str | None = setting(
        None,
        Choice("daily", "weekly", "monthly"),
        "Length of a period.",
        unset="weekly, or the data's own if coarser",
    )
    on_error: str = setting(
        "hold", Choice("hold", "raise"), "If a rebalance fails: keep the holdings and record why, or stop."
    )
