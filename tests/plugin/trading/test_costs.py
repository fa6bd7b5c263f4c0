"""Whose cost models a run uses, and which bundles the Rebalancer can trade."""

import pandas as pd
import pytest
from zipline import api
from zipline.data import bundles
from zipline.finance.commission import PerShare
from zipline.finance.slippage import FixedBasisPointsSlippage

from drpo_zipline import DataError, Rebalancer, ingest, run_from_zipline
from drpo_zipline.plugin.calendars import open_calendar
from drpo_zipline.plugin.trading import costs
from tests.plugin.support import SHORT, Scripted, mentions, random_prices, run_bundle


def set_ziplines_defaults():
    api.set_commission(us_equities=PerShare(cost=0.001, min_trade_cost=0))
    api.set_slippage(FixedBasisPointsSlippage())


def assert_paid_ziplines_defaults(initialize):
    ingest(random_prices(), "mine")
    run = run_from_zipline(run_bundle("mine", initialize, end="2019-02-08"))
    (shares,) = run.transactions["S"]["amount"]
    first = run.rebalances[0]
    assert first.cost == pytest.approx(0.001 * shares / 1e6 + 0.0005 * first.turnover)


@pytest.mark.parametrize("order", [1, -1], ids=["before", "after"])
def test_models_that_equal_ziplines_defaults_are_kept(order):
    def initialize(context):
        for step in [
            set_ziplines_defaults,
            lambda: Rebalancer(Scripted([{"A": 1}]), **SHORT).attach(context),
        ][::order]:
            step()

    assert_paid_ziplines_defaults(initialize)


def test_they_are_kept_if_they_were_set_before_the_plugin_was_imported(monkeypatch):
    def initialize(context):
        context.set_commission.__wrapped__(context, PerShare())
        monkeypatch.setattr(costs, "_UNWATCHED", context)
        Rebalancer(Scripted([{"A": 1}]), **SHORT).attach(context)

    assert_paid_ziplines_defaults(initialize)


def test_a_setting_that_replaces_the_algorithms_model_says_so():
    def initialize(context):
        set_ziplines_defaults()
        Rebalancer(Scripted([{"A": 1}]), commission=0.01, **SHORT).attach(context)

    ingest(random_prices(), "mine")
    notices = run_from_zipline(run_bundle("mine", initialize, end="2019-02-08")).notices
    assert mentions(notices, "commission of 0.01 replaces", "set_commission")


@pytest.mark.parametrize("frequency", ["minute", "daily"])
def test_a_bundle_of_minute_bars_alone_gets_one_message(frequency):
    start, end = pd.Timestamp("2019-01-02"), pd.Timestamp("2019-01-04")

    @bundles.register("minutes", start_session=start, end_session=end)
    def write(environ, asset_writer, minute_writer, daily_writer, adjustment_writer, *_):
        minutes = open_calendar("XNYS").sessions_minutes(start, end)
        minute_writer.write([(0, pd.DataFrame(10.0, minutes, ["open", "high", "low", "close", "volume"]))])
        asset_writer.write(
            pd.DataFrame({"symbol": ["A"], "start_date": start, "end_date": end, "exchange": "X"})
        )
        adjustment_writer.write()

    bundles.ingest("minutes")
    with pytest.raises(DataError, match="this bundle has none"):
        run_bundle("minutes", Rebalancer(Scripted([{"A": 1}])), start, end, data_frequency=frequency)
