"""The account behind a trade list, from the flags that describe it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.cli.loading import Flags
from drpo_zipline.cli.terminal import show_notices
from drpo_zipline.config.run_config import Config
from drpo_zipline.data.market import MarketData, MomentData
from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.explain.closes import in_account_currency, last_traded_closes
from drpo_zipline.messages import listed
from drpo_zipline.settings import Setting, TradingSettings, flag, parse_setting
from drpo_zipline.settings.values import OTHER_ASSETS, Number, PerAsset

if TYPE_CHECKING:
    from drpo_zipline.explain.trades import TradeList

_MOST = 1e15
_SHARE_DECIMALS = 9
_CASH = Setting("cash", None, Number(-_MOST, _MOST), "")
_SHARES = Setting("shares", None, PerAsset(Number(-_MOST, _MOST), uniform=False), "")
_PRICES = Setting("prices", None, PerAsset(Number(1e-12, _MOST), uniform=False), "")
_LOTS = Setting("lots", None, PerAsset(Number(1e-9, 1e9)), "")


@dataclass(frozen=True, eq=False)
class Account:
    """Cash and shares, with the prices, lots and cost at which they trade."""

    cash: float
    shares: pd.Series
    prices: pd.Series
    lots: pd.Series
    cost_rate: float

    @property
    def weights(self) -> pd.Series:
        """The shares as fractions of the account's value."""
        values = _values(self.shares, self.prices)
        return values / (values.sum() + self.cash)

    def trades_to(self, allocation: Allocation) -> "TradeList":
        """The orders that move this account to the allocation."""
        from drpo_zipline.explain.trades import trade_list  # loads scipy.optimize

        return trade_list(
            allocation,
            self.prices,
            cash=self.cash,
            shares=self.shares,
            lots=self.lots,
            cost_rate=self.cost_rate,
        )


def read_account(flags: Flags, config: Config, data: MarketData | MomentData | None = None) -> Account | None:
    """The account that the flags describe, or None if they ask for no trade list."""
    if not _wants_trades(flags, config):
        return None
    prices = _prices(flags, config, data)
    lots = _lots(flags, config, prices.index)
    capital = (
        None if flags["capital"] is None else parse_setting(TradingSettings, "capital", flags["capital"])
    )
    if config.holdings is None or capital is None:
        shares = pd.Series(config.per_asset(_SHARES, flags["shares"]), dtype=float)
    else:
        show_notices(["The shares now held are worked out from --holdings. For exact counts, give --shares."])
        shares = _whole_shares(config.holdings * capital, prices, lots)
    invested = _values(shares, prices).sum()
    cash = (_CASH.parse(flags["cash"]) or 0.0) if capital is None else capital - invested
    if cash + invested <= 0:
        raise SettingsError(f"The account is worth {cash + invested:g}. Check --cash and --shares.")
    return Account(float(cash), shares, prices, lots, config.given.get("trading_cost") or 0.0)


def _wants_trades(flags: Flags, config: Config) -> bool:
    given = [name for name in ("capital", "cash", "shares", "prices", "lots", "save_trades") if flags[name]]
    if "capital" in given and "cash" in given:
        raise SettingsError("Give either --capital, the account's whole value, or its --cash; not both.")
    if config.holdings is not None and "shares" in given:
        raise SettingsError("Give what you hold either as weights (--holdings) or as --shares; not both.")
    if (
        given
        and "capital" not in given
        and (config.holdings is not None or given[0] not in ("cash", "shares"))
    ):
        raise SettingsError(f"{flag(given[0])} is for a trade list, which needs the account's --capital.")
    return bool(given)


def _prices(flags: Flags, config: Config, data: MarketData | MomentData | None) -> pd.Series:
    given = pd.Series(config.per_asset(_PRICES, flags["prices"]), dtype=float)
    if isinstance(data, MarketData):
        given, conversions = in_account_currency(given, data)
        show_notices(conversions)
    closes, notices = last_traded_closes(data) if isinstance(data, MarketData) else (given.iloc[:0], ())
    if len(unpriced := closes.index.difference(given.index)):
        show_notices([f"{notice} --prices overrides them." for notice in notices])
    elif given.empty:
        raise SettingsError("A trade list needs prices, and this file has none. Give --prices.")
    return pd.Series({**closes[unpriced], **given}, dtype=float)


def _lots(flags: Flags, config: Config, assets: pd.Index) -> pd.Series:
    """The lot of each asset: one share, unless --lots says otherwise."""
    given = config.per_asset(_LOTS, flags["lots"]) or 1.0
    named = given if isinstance(given, dict) else {OTHER_ASSETS: given}
    lots = pd.Series(named, dtype=float).drop(OTHER_ASSETS, errors="ignore")
    if len(unknown := lots.index.difference(assets)):
        show_notices([f"--lots names assets that have no price, so it has no effect on: {listed(unknown)}."])
    return lots.reindex(assets, fill_value=named.get(OTHER_ASSETS, 1.0))


def _price_of_each(held: pd.Series, prices: pd.Series) -> pd.Series:
    if len(unpriced := held[held != 0].index.difference(prices.index)):
        raise DataError(f"There is no price for the holdings {listed(unpriced)}. Give them in --prices.")
    return prices.reindex(held.index, fill_value=1.0)


def _values(shares: pd.Series, prices: pd.Series) -> pd.Series:
    return shares * _price_of_each(shares, prices)


def _whole_shares(values: pd.Series, prices: pd.Series, lots: pd.Series) -> pd.Series:
    """Whole shares, or whole lots where those are smaller. Rounding towards zero never lists the sale of a
    share that is not there."""
    unit = lots.reindex(values.index, fill_value=1.0).clip(upper=1.0)
    units = np.trunc((values / _price_of_each(values, prices) / unit).round(6))
    return (units * unit).round(_SHARE_DECIMALS)
