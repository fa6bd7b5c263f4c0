"""How a problem is solved."""

from dataclasses import dataclass

from drpo_zipline.settings.base import Settings, setting
from drpo_zipline.settings.values import Choice, Number, Whole


@dataclass(frozen=True, kw_only=True)
class SolverSettings(Settings):
    """How a problem is solved, and when to stop."""

    heading = "Solver"

    method: str = setting(
        "auto",
        Choice("auto", "cutting-plane", "branch-and-bound"),
        "The search; auto starts with cutting-plane up to 50 assets, and hands over if that stalls.",
    )
    oracle: str = setting(
        "auto",
        Choice("auto", "closed-form", "clarabel", "mosek"),
        "What makes the cutting-plane method's cuts; auto is mosek while that works, else closed-form.",
    )
    tolerance: float = setting(1e-5, Number(1e-9, 1), "Absolute gap that counts as optimal, in percent.")
    time_limit: float = setting(60.0, Number(1e-6, 1e7, infinite=True), "Seconds for each solve.")
    threads: int | None = setting(None, Whole(1, 1024), "Threads for calibration and search.", unset="all")
