"""Small markets, scripted allocators and a plain way into zipline."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from zipline import get_calendar, run_algorithm
from zipline.data import bundles

from drpo_zipline import Allocation, MarketData, Rebalancer
from drpo_zipline.data.market import Bars
from drpo_zipline.plugin.calendars import open_calendar

FREE = {"commission": 0, "slippage": 0, "cash_buffer": 0}
# On the default market, rebalances fall on these Fridays.
SHORT = {"window": 4, "every": 8}
FIRST, SECOND, THIRD = (pd.Timestamp(day) for day in ("2019-02-01", "2019-03-29", "2019-05-24"))


def random_prices(names="ABC", start="2019-01-02", end="2019-06-28", calendar="XNYS", seed=0):
    sessions = pd.DatetimeIndex(open_calendar(calendar).sessions_in_range(start, end), freq=None)
    steps = np.random.default_rng(seed).normal(0.0003, 0.01, (len(sessions), len(names)))
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), index=sessions, columns=list(names)).round(3)


def coin_beside_stocks(names="ABC", end="2019-06-30"):
    """COIN trades every day, and the stocks on New York's sessions."""
    return random_prices(["COIN"], end=end, calendar="24/7", seed=1).join(random_prices(names, end=end))


def wandering_rates(start="2018-12-20", end="2019-12-31"):
    """Yearly fractions that change on every weekday."""
    days = pd.bdate_range(start, end)
    return pd.Series(np.random.default_rng(2).uniform(-0.01, 0.08, len(days)), index=days)


def market(close, **frames):
    """Market data whose adjusted closes follow from the raw closes, dividends and splits."""
    growth = (1 + frames.get("dividends", 0) / close) * frames.get("splits", 1)
    return MarketData(close * growth.cumprod(), "prices", "daily", bars=Bars(close, **frames))


def market_with_actions():
    """A pays a dividend, B splits 2-for-1, and C does both on one day."""
    close = random_prices()
    dividends, splits = close * 0, close * 0 + 1
    dividends.loc["2019-02-20", "A"] = 1.5
    splits.loc["2019-03-05", "B"] = 2
    dividends.loc["2019-03-12", "C"], splits.loc["2019-03-12", "C"] = 0.5, 4
    return market((close / splits.cumprod()).round(3), dividends=dividends, splits=splits)


@dataclass
class Scripted:
    """Plays its steps (weights, or an error to raise), repeats the last, and keeps what it was given."""

    steps: list
    label: str = "S"
    windows: list = field(default_factory=list, repr=False)
    holdings: list = field(default_factory=list, repr=False)

    def allocate(self, returns, *, holdings=None, holding_periods=52):
        step = self.steps[min(len(self.windows), len(self.steps) - 1)]
        self.windows.append(returns)
        self.holdings.append(holdings)
        if isinstance(step, BaseException):
            raise step
        return Allocation(weights=pd.Series(step, dtype=float))


def run_bundle(name, initialize, start="2019-01-02", end="2019-06-28", calendar="XNYS", **options):
    if isinstance(initialize, Rebalancer):
        initialize = initialize.attach
    start, end = pd.Timestamp(start), pd.Timestamp(end)
    return run_algorithm(
        start,
        end,
        initialize,
        1e6,
        bundle=name,
        trading_calendar=get_calendar(calendar),
        benchmark_returns=pd.Series(0.0, index=pd.date_range(start, end)),
        default_extension=False,
        **options,
    )


def stored(name, field="close"):
    """One field of a bundle, as zipline's own reader gives it."""
    with bundles.load(name) as bundle:
        reader, assets = (
            bundle.equity_daily_bar_reader,
            bundle.asset_finder.retrieve_all(bundle.asset_finder.sids),
        )
        sessions = pd.DatetimeIndex(reader.sessions, freq=None)
        (values,) = reader.load_raw_arrays([field], sessions[0], sessions[-1], assets)
        return pd.DataFrame(values, index=sessions, columns=[asset.symbol for asset in assets])


def mentions(notices, *words):
    return any(all(word in notice for word in words) for notice in notices)
