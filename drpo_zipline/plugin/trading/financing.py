"""Interest on cash and the fee on short positions, which zipline does not know."""

from dataclasses import dataclass

import pandas as pd
from zipline import TradingAlgorithm
from zipline.protocol import BarData

from drpo_zipline.plugin.front_end import errors_without_traceback
from drpo_zipline.plugin.trading.bundle_view import BundleView
from drpo_zipline.plugin.trading.journal import Journal
from drpo_zipline.research.interest import accrued
from drpo_zipline.settings.rates import DatedRates

# The columns of zipline's result that hold each day's amounts, by their names in a `Run`.
COLUMNS = {"interest": "drpo_interest", "borrow_fee": "drpo_borrow_fee"}


@dataclass
class Financing:
    """From the first rebalance on, settles at each close for the nights since the close before."""

    view: BundleView
    journal: Journal
    interest: float | str | DatedRates
    borrow_fee: float | str
    _rates: pd.DataFrame | None = None  # for the nights after each session
    _interest_due: float = 0.0
    _fee_due: float = 0.0

    def settle(self, context: TradingAlgorithm, _: BarData) -> None:
        """Book what is due, before the day's orders are sized."""
        self.view.add_cash(self._interest_due - self._fee_due)
        context.record(COLUMNS["interest"], self._interest_due, COLUMNS["borrow_fee"], self._fee_due)

    def accrue(self, context: TradingAlgorithm, _: BarData) -> None:
        """Work out what tonight's cash and short positions will have earned and cost by the next close."""
        session = self.view.session
        if not self.journal.rebalances or session == context.sim_params.end_session:
            return
        if self._rates is None:
            self._rates = self._rates_from(context.sim_params.sessions, session)
        cash, short = self._overnight_balances(context)
        self._interest_due = cash * self._rates.at[session, "interest"]
        self._fee_due = short * self._rates.at[session, "borrow_fee"]

    def _rates_from(self, sessions: pd.DatetimeIndex, first: pd.Timestamp) -> pd.DataFrame:
        sessions = sessions[sessions >= first]
        with errors_without_traceback():
            rates = {name: accrued(name, getattr(self, name), sessions) for name in COLUMNS}
        return pd.DataFrame(rates, index=sessions[:-1])

    def _overnight_balances(self, context: TradingAlgorithm) -> tuple[float, float]:
        """The cash and the value sold short, once zipline has closed the positions that delist tonight."""
        now = context.datetime.tz_localize(None)
        cash, short = context.portfolio.cash, 0.0
        for asset, value in self.view.position_values().items():
            if asset.auto_close_date is not None and asset.auto_close_date <= now:
                cash += value
            elif value < 0:
                short -= value
        return cash, short
