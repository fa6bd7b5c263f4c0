"""What ``drpo solve`` prints and saves: the portfolio, and the additions that were asked for."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import RenderableType

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.allocators.window import Window
from drpo_zipline.cli.loading import Flags, spelled_out
from drpo_zipline.cli.outputs import output_file
from drpo_zipline.cli.terminal import say, show_json, show_notices, show_tables
from drpo_zipline.cli.work.account import Account
from drpo_zipline.cli.work.solve_benchmark import in_sample_metrics
from drpo_zipline.config.run_config import SETTINGS, Config
from drpo_zipline.errors import SettingsError
from drpo_zipline.settings import SolverSettings, flag
from drpo_zipline.settings.models import FRONTIER_POINTS
from drpo_zipline.units import to_percent

if TYPE_CHECKING:
    from drpo_zipline.explain.trades import TradeList

_SPARSITY = replace(SETTINGS["k"], name="sparsity")
_PICTURES = [".png", ".pdf", ".svg"]
_SUFFIXES = {
    "save": [".json"],
    "sparsity_plot": _PICTURES,
    "frontier_plot": _PICTURES,
    "save_trades": [".csv", ".xlsx"],
}
_INPUT_FILES = (
    "file",
    "holdings",
    "shares",
    "prices",
    "lots",
    "max_weight",
    "min_weight",
    "risk_free",
    "benchmark",
)


@dataclass(frozen=True)
class Extras:
    """The additions that the flags ask for, checked before the solve starts."""

    explain: bool
    ks: tuple[int, ...]
    points: int | None
    files: dict[str, Path]

    @classmethod
    def from_flags(cls, flags: Flags, config: Config) -> "Extras":
        """Refuse additions that cannot be made, and files that cannot be written."""
        if config.model == "ew" and (
            asked := [name for name in ("explain", "sparsity", "frontier", "save") if flags[name]]
        ):
            raise SettingsError(f"Equal weight solves no problem, so {flag(asked[0])} needs another --model.")
        ks = () if flags["sparsity"] is None else spelled_out("sparsity", flags["sparsity"])
        if flags["sparsity_plot"] is not None and not ks:
            raise SettingsError("--sparsity-plot needs the values of k, such as --sparsity 1-10.")
        if flags["frontier_plot"] is not None and flags["frontier"] is None:
            raise SettingsError("--frontier-plot needs the number of points, such as --frontier 20.")
        inputs = [flags[name] for name in _INPUT_FILES]
        wanted = [name for name in _SUFFIXES if flags[name] is not None]
        return cls(
            explain=flags["explain"],
            ks=tuple(_SPARSITY.parse(k) for k in ks),
            points=None if flags["frontier"] is None else FRONTIER_POINTS.parse(flags["frontier"]),
            files={name: output_file(flags[name], name, _SUFFIXES[name], inputs) for name in wanted},
        )


class Answer:
    """An allocation and its additions, gathered one by one so that an interruption loses only the last."""

    def __init__(self, allocation: Allocation, window: Window | None = None) -> None:
        self._allocation = allocation
        self._benchmark = None if window is None else window.benchmark
        self._relative: dict[str, float] = {}
        if window is not None and window.benchmark is not None:
            self._relative = in_sample_metrics(allocation, window.returns, window.benchmark)
        self._scenarios: pd.DataFrame | None = None
        self._risk_shares: pd.Series | None = None
        self._trades: TradeList | None = None
        self._sparsity: pd.DataFrame | None = None
        self._frontier: pd.DataFrame | None = None
        self._files: dict[str, Path] = {}

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search."""
        return self._allocation.summary()["status"] == "interrupted"

    def add(self, extras: Extras, account: Account | None, solver: SolverSettings) -> None:
        """Make the additions, quickest first. Each imports its libraries only when it is asked for."""
        allocation = self._allocation
        if file := extras.files.get("save"):
            from drpo_zipline.explain.saved import save_allocation

            self._files["problem"] = save_allocation(allocation, file)
        if extras.explain:
            from drpo_zipline.explain.scenarios import risk_shares, stress_scenarios

            self._risk_shares = risk_shares(allocation)
            if allocation.summary()["worst_case_loss"] is not None:  # not every model has a worst case
                self._scenarios = stress_scenarios(allocation)
        if account is not None:
            self._trades = account.trades_to(allocation)
            if file := extras.files.get("save_trades"):
                from drpo_zipline.report.export import write_table

                self._files["trades"] = write_table(self._trades.table, file)
        if extras.ks and not self.interrupted:
            from drpo_zipline.explain.sparsity import price_of_sparsity

            self._sparsity = price_of_sparsity(allocation, extras.ks, solver=solver)
            if file := extras.files.get("sparsity_plot"):
                from drpo_zipline.report.plots import save_sparsity_plot

                self._files["sparsity_plot"] = save_sparsity_plot(self._sparsity, file)
        if extras.points and not self.interrupted:
            from drpo_zipline.explain.frontier import efficient_frontier

            self._frontier = efficient_frontier(allocation, extras.points, solver=solver)
            if file := extras.files.get("frontier_plot"):
                from drpo_zipline.report.frontier_plot import save_frontier_plot

                self._files["frontier_plot"] = save_frontier_plot(self._frontier, allocation, file)

    def show(self, *, as_json: bool) -> None:
        """Print the notices, then the result."""
        notices = (*self._allocation.notices, *(self._trades.notices if self._trades else ()))
        show_notices(notices)
        if self._files:
            say(f"Saved {', '.join(map(str, self._files.values()))}")
        if as_json:
            show_json(
                {**self._allocation.summary(), **self._fields(), "notices": notices, "files": self._files}
            )
        else:
            show_tables(*self._tables())

    def _fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        if self._benchmark is not None:
            fields["benchmark"] = {"name": self._benchmark.name}
            fields["metrics"] = self._relative
        if self._risk_shares is not None:
            fields["risk_shares"] = self._risk_shares.to_dict()
        if self._scenarios is not None:
            outcomes, returns = self._split(self._scenarios)
            fields["scenarios"] = [
                {"name": name, **outcomes.loc[name], "returns": returns.loc[name].to_dict()}
                for name in outcomes.index
            ]
        if self._sparsity is not None:
            fields["sparsity"] = self._sparsity.reset_index().to_dict("records")
        if self._frontier is not None:
            fields["frontier"] = self._frontier.to_dict("records")
        if self._trades is not None:
            fields["trade_list"] = self._trades.summary()
        return fields

    def _split(self, scenarios: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The portfolio's columns and the assets'; by position, since an asset may have any name."""
        held = len(self._allocation.held)
        return scenarios.iloc[:, :-held], scenarios.iloc[:, -held:]

    def _tables(self) -> list[RenderableType]:
        from drpo_zipline.report.allocation_tables import allocation_table, frontier_table, objective_caption
        from drpo_zipline.report.tables import frame_table, in_sample_table

        tables: list[RenderableType] = [allocation_table(self._allocation)]
        if self._benchmark is not None:
            tables.append(in_sample_table(self._relative, self._benchmark))
        if self._risk_shares is not None:
            columns = {"Weight %": self._allocation.held, "Risk %": self._risk_shares}
            shares = to_percent(pd.DataFrame(columns).loc[self._risk_shares.index]).rename_axis("Asset")
            tables.append(frame_table(shares, "Shares of the risk", "Each holding's part of the variance."))
        if self._scenarios is not None:
            outcomes, returns = self._split(self._scenarios)
            kind = "active returns" if self._allocation.terms.relative else "returns"
            caption = f"The worst-case distribution of one period's {kind}, in percent."
            tables.append(frame_table(_in_percent(outcomes, self._allocation), "Stress scenarios", caption))
            returns = to_percent(returns.T).rename_axis("Asset")
            tables.append(frame_table(returns, "Returns in each scenario", "Percent per period."))
        if self._sparsity is not None:
            usual = "Objective and lower bound are in percent per period; lower is better."
            caption = objective_caption(self._allocation, usual)
            sparsity = self._sparsity.rename(columns=lambda name: name.replace("_", " ").capitalize())
            tables.append(frame_table(sparsity, "The price of sparsity", caption))
        if self._frontier is not None:
            tables.append(frontier_table(self._frontier, self._allocation))
        if self._trades is not None:
            orders, totals = _orders(self._trades), _totals(self._trades)
            tables.append(frame_table(orders, "Trade list", totals, exact=("Trade", "Shares after")))
        return tables


def _in_percent(outcomes: pd.DataFrame, allocation: Allocation) -> pd.DataFrame:
    columns = {
        "Probability %": to_percent(outcomes["probability"]),
        "Deviations": outcomes["deviations"],
        "Return %": to_percent(outcomes["portfolio_return"]),
    }
    if not allocation.terms.minimises_cvar:  # whose worst-case loss is the first return itself
        columns["Loss %"] = outcomes["loss_percent"]
    return pd.DataFrame(columns).rename_axis("Scenario")


def _orders(trades: "TradeList") -> pd.DataFrame:
    table = trades.table
    columns = {
        "Price": table["price"],
        "Trade": table["trade"],
        "Shares after": table["shares_after"],
        "Target %": to_percent(table["target_weight"]),
        "Weight %": to_percent(table["weight"]),
    }
    return pd.DataFrame(columns).rename_axis("Asset")


def _totals(trades: "TradeList") -> str:
    return (
        f"Sales are negative. Cash goes from {trades.cash_before:z,.2f} to {trades.cash_after:z,.2f}, "
        f"after costs of {trades.cost:,.2f}. Rounding moves the weights by {trades.drift:.3%} in total."
    )
