import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from drpo_zipline.errors import DrpoError
from drpo_zipline.explain.trades import trade_list
from drpo_zipline.model.constraints import MaxWeight
from tests.explain.allocations import allocation_of
from tests.solve.oracles.cases import random_problem

HALVES = {"A": 0.5, "B": 0.5}
PRICES = {"A": 30.0, "B": 70.0, "C": 10.0}


@st.composite
def accounts(draw):
    """Targets with shorts and spare cash, for accounts with debt, odd lots and unwanted holdings."""
    names = list("ABCDEF")[: draw(st.integers(1, 6))]

    def by_name(values):
        return pd.Series([draw(values) for _ in names], names, dtype=float)

    weights = by_name(st.sampled_from([0, 0, 1, 1, 2, 7, 20, -1, -3]))
    assume(weights.sum() > 0)
    terms = {
        "prices": by_name(st.sampled_from([0.0001, 0.1, 10.0, 600_000.0]) | st.floats(0.01, 5000)),
        "cash": draw(st.sampled_from([0.0, 1000.0, -500.0]) | st.floats(1, 1e9)),
        "shares": by_name(st.sampled_from([0, 0, 0, 0.5, 100, -40]) | st.integers(-1000, 100_000)),
        "lots": by_name(st.sampled_from([1, 1, 10, 100])),
        "cost_rate": draw(st.sampled_from([0.0, 0.001, 0.02])),
    }
    values = terms["shares"] * terms["prices"]
    assume(terms["cash"] + values.sum() - terms["cost_rate"] * values.abs().sum() > 0.01)
    return weights / weights.sum() * draw(st.sampled_from([1, 1, 0.9])), terms


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(accounts())
def test_any_list_is_affordable_in_whole_lots_and_near_its_target(account):
    target, terms = account
    result = trade_list(target, **terms)
    table = result.table
    prices, lots, held = (terms[name][table.index] for name in ("prices", "lots", "shares"))
    paid = table["trade"] * prices + terms["cost_rate"] * (table["trade"] * prices).abs()
    rounding = 1e-14 * (abs(terms["cash"]) + paid.abs().sum())
    assert result.cash_after >= 0
    assert result.cash_after == pytest.approx(terms["cash"] - paid.sum(), abs=rounding)
    assert paid.cumsum().max() <= max(terms["cash"], paid.iloc[0]) + rounding

    assert set(table.index) == set(target.index[(target != 0) | (terms["shares"] != 0)])
    assert (held + table["trade"] == table["shares_after"]).all()
    assert ((table["trade"] % lots == 0) | (table["shares_after"] == 0)).all()
    assert (
        (np.sign(table["shares_after"]) == np.sign(target[table.index])) | (table["shares_after"] == 0)
    ).all()

    value = result.cash_after + table["shares_after"] @ prices
    distance = (table["shares_after"] * prices - target[table.index] * value).abs().sum()
    assert distance <= 2 * (lots * prices)[target[table.index] != 0].sum() + 1e-12 * value + rounding
    assert result.drift == pytest.approx(distance / value, abs=1e-9)


def test_nearest_shares_are_bought_when_the_cash_allows():
    result = trade_list(HALVES, PRICES, cash=1000)
    assert result.table["trade"].to_dict() == {"A": 17, "B": 7}
    assert result.cash_after == 0
    assert result.table["drift"].to_dict() == pytest.approx({"A": 0.01, "B": -0.01})
    assert result.drift == pytest.approx(0.02)


def test_costs_come_out_of_the_purchases():
    result = trade_list(HALVES, PRICES, cash=1000, cost_rate=0.01)
    assert result.table["trade"].to_dict() == {"A": 16, "B": 7}
    assert (result.cost, result.cash_after) == pytest.approx((9.7, 20.3))


def test_cash_for_only_one_of_two_equal_claims_is_still_spent():
    result = trade_list(HALVES, {"A": 100, "B": 100}, cash=320)
    assert sorted(result.table["trade"]) == [1, 2]


def test_holdings_outside_the_target_are_sold_first_odd_lot_and_all():
    result = trade_list({"A": 1.0}, PRICES, cash=0, shares={"C": 650.5}, lots=100)
    assert list(result.table["trade"].items()) == [("C", -650.5), ("A", 200)]
    assert result.cash_after == 505


def test_short_proceeds_pay_for_the_long_side():
    result = trade_list({"A": 1.5, "C": -0.5}, PRICES, cash=1000)
    assert result.table["trade"].to_dict() == {"C": -50, "A": 50}


def test_an_account_on_target_trades_nothing():
    result = trade_list(HALVES, PRICES, cash=0, shares={"A": 70, "B": 30}, cost_rate=0.01)
    assert result.table["trade"].tolist() == [0, 0]


def test_notices_name_what_rounding_dropped_or_broke():
    problem = random_problem(0, size=3, constraints=(MaxWeight(0.5),))
    prices = pd.Series({"A0": 30.0, "A1": 1.0, "A2": 5000.0, "unlisted": np.nan})
    assert trade_list(allocation_of(problem, [0.5, 0.4, 0.1]), prices, cash=1000).notices == (
        "A2 is left out: its share of the account does not pay for a lot.",
        "After rounding, the portfolio no longer meets the maximum weight.",
    )


def test_summary_is_strict_json_and_names_stay_text_in_a_notebook():
    result = trade_list({"<b>": 1.0}, {"<b>": 3.0}, cash=10)
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert (summary["trades"][0]["asset"], summary["trades"][0]["trade"], summary["cash_after"]) == (
        "<b>",
        3,
        1,
    )
    assert "<b>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prices": {"A": 30.0}}, "no price for B"),
        ({"prices": {"A": 30.0, "B": np.nan}}, "no price for B"),
        ({"prices": {"A": 30.0, "B": 0}}, "price of B"),
        ({"prices": {"A": 30.0, "B": "70"}}, "price of B"),
        ({"prices": pd.DataFrame([PRICES, PRICES])}, "price of A"),
        ({"prices": [30.0, 70.0]}, "map asset names"),
        ({"prices": pd.Series([1.0, 2.0, 3.0], list("ABB"))}, "B is given twice"),
        ({"shares": {"GONE": 5}}, "no price for GONE"),
        ({"shares": {"A": np.nan}}, "shares of A"),
        ({"shares": pd.Series([1.0, 2.0], list("AA"))}, "twice"),
        ({"target": {"A": 50, "B": 50}}, "target weight of A"),
        ({"target": {"A": 0.6, "B": 0.6}}, "sum to 1.2"),
        ({"target": {"A": 0.0}}, "not all zero"),
        ({"target": {"A": 8, "B": -7}, "cost_rate": 0.1}, "use it all up"),
        ({"cash": 0}, "nothing to invest"),
        ({"cash": np.inf}, "cash"),
        ({"cash": 1e15, "prices": {"A": 1e-9, "B": 1.0}}, "No list of whole lots"),
        ({"lots": 0}, "lot size"),
        ({"lots": 1e-11}, "at least 1e-09"),
        ({"lots": {"A": 100}}, "no lot size for B"),
        ({"cost_rate": 5}, "cost rate"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(DrpoError, match=message):
        trade_list(**{"target": HALVES, "prices": PRICES, "cash": 1000} | changes)
