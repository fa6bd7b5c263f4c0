"""A chosen portfolio, with the problem that it solves and the proof of how good it is."""

from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from drpo_zipline.allocators.terms import Terms
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.solution import Solution

_SOLUTION_FIELDS = (
    "objective",
    "lower_bound",
    "gap",
    "status",
    "seconds",
    "method",
    "oracle",
    "worst_case_loss",
    "cuts",
    "nodes",
)
_ROWS_SHOWN = 40
_STATUS_NOTICES = {
    status: f"The portfolio is the best found, not proven optimal: {cause}"
    for status, cause in (
        ("time_limit", "the time limit ended the search. Raise --time-limit to narrow the gap."),
        ("interrupted", "the search was interrupted."),
        ("numerical_trouble", "rounding errors stopped the search. Try shrinkage or a larger --tolerance."),
    )
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Allocation:
    """Weights for every asset that was offered, exactly zero where it is not held.

    ``problem``, ``solution``, ``shrinkage`` and ``terms`` are internal and may change: `summary` gives their
    figures. The first two are in percent and cover the eligible assets only. Equal weight has neither.
    """

    weights: pd.Series
    problem: Problem | None = None
    solution: Solution | None = None
    shrinkage: str | None = None
    notices: tuple[str, ...] = ()
    terms: Terms = Terms()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        # Set here so that it follows the solution, also in a copy that was solved again.
        notices = [notice for notice in self.notices if notice not in _STATUS_NOTICES.values()]
        if self.solution is not None and self.solution.status != "optimal":
            notices.append(_STATUS_NOTICES[self.solution.status])
        object.__setattr__(self, "notices", tuple(notices))

    @property
    def held(self) -> pd.Series:
        """The weights that are not zero, largest first."""
        return self.weights[self.weights != 0].sort_values(ascending=False, kind="stable")

    def summary(self) -> dict[str, Any]:
        """The fields that ``drpo solve --json`` prints; None where a model has no such figure."""
        summary = {
            "weights": {asset_name(asset): float(weight) for asset, weight in self.held.items()},
            **{name: getattr(self.solution, name) if self.solution else None for name in _SOLUTION_FIELDS},
            "kappa1": None,
            "kappa2": None,
            "shrinkage": self.shrinkage,
            "utility": None,
            "relative": self.terms.relative,
            **dict.fromkeys(("mean", "std", "sharpe", "radius", "level", "worst_case_cvar")),
        }
        if self.problem is None or self.solution is None:
            return summary
        return summary | self.terms.figures(self.problem, self.solution)

    def _title(self) -> str:
        title = f"Allocation: {len(self.held)} of {len(self.weights)} assets"
        if self.solution is None:
            return title
        if self.problem is not None and self.problem.sharpe_over is not None:
            return (
                f"{title}, {self.solution.status}; {self.terms.ratio_name} "
                f"{-self.solution.objective:.5f}, upper bound {-self.solution.lower_bound:.5f} (per period)"
            )
        return (
            f"{title}, {self.solution.status}; objective {self.solution.objective:.5f}, "
            f"lower bound {self.solution.lower_bound:.5f} (percent per period)"
        )

    def __repr__(self) -> str:
        weights = self.held.to_string(max_rows=_ROWS_SHOWN, float_format="{:.2%}".format)
        return "\n".join((self._title(), weights, *self.notices))

    def _repr_html_(self) -> str:
        weights = self.held.to_frame("weight").to_html(
            escape=True, border=0, max_rows=_ROWS_SHOWN, float_format="{:.2%}".format
        )
        notices = "".join(f"<p><em>{escape(notice)}</em></p>" for notice in self.notices)
        # The classes stop a notebook from reading a name such as $SPX as TeX.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self._title())}</strong></p>{weights}{notices}</div>"
        )


def asset_name(asset: object) -> str:
    """The name by which constraints, holdings and results know a column; a zipline asset's symbol."""
    return str(getattr(asset, "symbol", asset))
