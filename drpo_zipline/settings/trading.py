"""The account of a backtest, and how its returns are scored."""

from dataclasses import dataclass

from drpo_zipline.settings.base import Settings, setting
from drpo_zipline.settings.rates import DatedRates, Rate
from drpo_zipline.settings.values import Number

COST = Number(0, 0.1, share=True)


@dataclass(frozen=True, kw_only=True)
class TradingSettings(Settings):
    """The capital and costs of a backtest."""

    heading = "Trading"

    capital: float = setting(1_000_000.0, Number(1, 1e15), "Starting cash.")
    commission: float = setting(0.0005, COST, "Commission, as a fraction of traded value.")
    slippage: float = setting(0.0005, COST, "Slippage, as a fraction of traded value.")
    cash_buffer: float = setting(
        0.02, Number(0, 0.5, share=True), "Fraction left in cash, since orders fill at the next close."
    )
    interest: float | str | DatedRates = setting(  # noqa: RUF009 (it returns a field)
        0.0,
        Rate(Number(-0.1, 0.5, share=True), dated=True),
        "Yearly interest on cash, also paid on borrowed cash.",
    )
    borrow_fee: float | str = setting(
        0.0, Rate(Number(0, 0.5, share=True)), "Yearly fee on the value of short positions."
    )


@dataclass(frozen=True, kw_only=True)
class ScoringSettings(Settings):
    """How returns are scored."""

    heading = "Scoring"

    level: float = setting(0.9, Number(0.5, 0.9999, share=True), "Confidence level of VaR and CVaR.")
    risk_free: float | str | DatedRates = setting(  # noqa: RUF009
        0.0,
        Rate(Number(-0.1, 0.1, share=True), dated=True),
        "Risk-free return: a fraction per period, a rate such as 4%/year, or dated yearly rates.",
    )
