"""The limits that a portfolio must keep."""

from collections.abc import Mapping
from dataclasses import dataclass

from drpo_zipline.settings.base import Settings, setting
from drpo_zipline.settings.models import MOST_ASSETS
from drpo_zipline.settings.rates import Rate
from drpo_zipline.settings.trading import COST
from drpo_zipline.settings.values import Name, Number, PerAsset, Several

_LEVERAGE = Number(0, 10, share=True)
_NAMES = Several(Name(), MOST_ASSETS)


@dataclass(frozen=True, kw_only=True)
class CashSettings(Settings):
    """Which column is cash."""

    cash_asset: str | None = setting(
        None, Name(), "The column that is cash: riskless, not counted in k, and subject to weight limits."
    )


@dataclass(frozen=True, kw_only=True)
class RiskLimitSettings(Settings):
    """The limit on risk."""

    max_std: float | None = setting(
        None,
        Number(1e-6, 10, share=True),
        "Limit on the standard deviation per period; with --relative, on the tracking error.",
    )


@dataclass(frozen=True, kw_only=True)
class MandateSettings(RiskLimitSettings, CashSettings):
    """The constraints that fit in a flag. Text for a per-asset value is the path of a file."""

    heading = "Mandate"

    max_weight: float | Mapping[str, float] | str | None = setting(
        None, PerAsset(Number(0, 2, share=True)), "Largest weight of an asset."
    )
    min_weight: float | Mapping[str, float] | str | None = setting(
        None, PerAsset(Number(0, 1, share=True)), "Smallest weight of a held asset (buy-in)."
    )
    must_hold: tuple[str, ...] = setting((), _NAMES, "Assets that must be held.")
    exclude: tuple[str, ...] = setting((), _NAMES, "Assets that must not be held.")
    min_return: float | str | None = setting(
        None,
        Rate(Number(-1, 1, share=True)),
        "Floor on the expected return: a fraction per period, or a rate such as 8%/year.",
    )
    max_turnover: float | None = setting(
        None, _LEVERAGE, "Limit on weight bought plus weight sold; replacing every holding is 2."
    )
    trading_cost: float | None = setting(
        None, COST, "Cost the optimiser expects, as a fraction of traded value."
    )
    max_short: float | None = setting(None, _LEVERAGE, "Limit on the total short weight.", unset="long only")
    holdings: Mapping[str, float] | str | None = setting(
        None, PerAsset(Number(-10, 10, share=True), uniform=False), "Current weights."
    )
