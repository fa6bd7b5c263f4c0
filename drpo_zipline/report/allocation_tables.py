"""The tables of one portfolio: its weights, its risk, the solver's account of it, and its frontier."""

import pandas as pd
from rich.console import Group

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.messages import counted
from drpo_zipline.report.text_table import Grid
from drpo_zipline.report.wording import MISSING, cell, number, printable
from drpo_zipline.units import to_percent


def allocation_table(allocation: Allocation) -> Group:
    """The held assets, largest first, their risk, and the solver's account of them."""
    held = allocation.held
    weights = Grid(
        title=f"Portfolio: {len(held):,} of {counted(len(allocation.weights), 'asset')}",
        headers=["Asset", "Weight %"],
        rows=[[printable(name), number(to_percent(weight), ".2f")] for name, weight in held.items()],
    )
    if allocation.solution is None:
        return Group(weights)
    return Group(weights, "", _risk_table(allocation), "", _solver_table(allocation))


def _risk_table(allocation: Allocation) -> Grid:
    summary = allocation.summary()
    mean, risk = ("Active return %", "Tracking error %") if summary["relative"] else ("Mean %", "Std %")
    rows = [[mean, number(summary["mean"], "z.4f")], [risk, number(summary["std"], ".4f")]]
    caption = "From the model's own estimates of the mean and covariance."
    if summary["sharpe"] is not None:
        rows.append([allocation.terms.ratio_name.capitalize(), number(summary["sharpe"], "z.4f")])
    if summary["worst_case_cvar"] is not None:
        level = to_percent(summary["level"])
        rows.append([f"Worst-case CVaR % at {level:g}%", number(summary["worst_case_cvar"], "z.4f")])
        loss = "shortfall against the benchmark" if summary["relative"] else "loss"
        caption += (
            f" The worst {100 - level:g}% of periods have at most that CVaR as their average {loss}, "
            "under every distribution in the ambiguity set."
        )
    return Grid(title="Return and risk", headers=["Measure", "Per period"], rows=rows, caption=caption)


def _solver_table(allocation: Allocation) -> Grid:
    summary = allocation.summary()
    rows = [
        ["Objective", number(summary["objective"], "z.6f")],
        ["Lower bound", number(summary["lower_bound"], "z.6f")],
        ["Gap", number(summary["gap"], ".4%")],
        ["Worst-case loss", number(summary["worst_case_loss"], "z.6f")],
        ["kappa1", number(summary["kappa1"], ".4g")],
        ["kappa2", number(summary["kappa2"], ".4g")],
        ["Radius", number(summary["radius"], ".4g")],
        ["Covariance", _covariance_name(summary["shrinkage"])],
        ["Method", summary["method"]],
        ["Oracle", cell(summary["oracle"])],
        ["Search", f"{counted(summary['cuts'], 'cut')}, {counted(summary['nodes'], 'node')}"],
        ["Seconds", number(summary["seconds"], ".3f")],
    ]
    return Grid(
        title="Solver",
        headers=["Status", summary["status"]],
        rows=[row for row in rows if row[1] != MISSING],
        caption=objective_caption(
            allocation, "Objective, bound and loss are per period, with returns in percent."
        ),
        worded=(0, 1),
    )


def _covariance_name(shrinkage: str | None) -> str:
    return "unshrunk" if shrinkage == "none" else cell(shrinkage)


def objective_caption(allocation: Allocation, usual: str) -> str:
    """The ``usual`` words on the unit of the objective, unless that is a ratio."""
    if allocation.summary()["sharpe"] is None:
        return usual
    return f"Objective and bound are minus the {allocation.terms.ratio_name} per period; lower is better."


def frontier_table(frontier: pd.DataFrame, allocation: Allocation) -> Grid:
    """The table that `efficient_frontier` made of ``allocation``, without the weights."""
    mean, risk = ("Active %", "Tracking %") if allocation.terms.relative else ("Mean %", "Std %")
    figures = frontier[["mean", "std", "lower_bound", "unlimited_std"]].to_numpy()
    return Grid(
        title="The efficient frontier",
        headers=["Point", mean, risk, "Lower bound %", "Unlimited %", "Held", "Status"],
        rows=[
            [str(point), *(number(figure, "z.4f") for figure in row), str(held), status]
            for point, row, held, status in zip(
                frontier.index, figures, frontier["held"], frontier["status"], strict=True
            )
        ],
        caption=(
            "Percent per period. Unlimited is the least risk without k and buy-in thresholds. "
            "--json adds each point's weights."
        ),
        worded=(6,),
    )
