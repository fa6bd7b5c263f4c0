"""Purchases that wait for a sale whose market is closed, as when a coin replaces a stock on a Friday."""

import math
from collections.abc import Collection, Sequence

from zipline import TradingAlgorithm
from zipline.assets import Asset, Equity
from zipline.finance.order import Order
from zipline.protocol import BarData

from drpo_zipline.plugin.trading.bundle_view import BundleView


def volume_limit(context: TradingAlgorithm) -> float:
    """The share of a day's volume that the run's slippage model lets an order take."""
    return getattr(context.blotter.slippage_models[Equity], "volume_limit", math.inf)


def unfunded_purchases(
    context: TradingAlgorithm, view: BundleView, orders: Sequence[Order], data: BarData
) -> Collection[Asset]:
    """The assets that today's cash and sales cannot pay for, if one of the sales must wait for its market."""
    sales = [order for order in orders if order.open_amount < 0]
    purchases = [order for order in orders if order.open_amount > 0]
    if not purchases or not any(view.market_closed(order.asset, data) for order in sales):
        return ()
    limit = volume_limit(context)
    funds = context.portfolio.cash + sum(_value_filled(order, limit, data) for order in sales)
    unfunded = set()
    for order in purchases:
        cost = _value_filled(order, limit, data)
        if cost <= funds:
            funds -= cost
        elif cost > 0:
            unfunded.add(order.asset)
    return unfunded


def _value_filled(order: Order, limit: float, data: BarData) -> float:
    volume = float(data.current(order.asset, "volume"))
    if not volume > 0:
        return 0.0
    return min(abs(order.open_amount), limit * volume) * data.current(order.asset, "price")
