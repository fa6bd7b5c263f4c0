"""What a report can be made from."""

from typing import TypeAlias

import pandas as pd

from drpo_zipline.errors import DataError
from drpo_zipline.research.run import Run

Result: TypeAlias = Run | pd.DataFrame


def as_run(result: Result) -> Run:
    """A run as it is, or the run in a table that zipline returned."""
    if isinstance(result, pd.DataFrame):
        from drpo_zipline.plugin.backtest.results import run_from_zipline  # zipline takes seconds to import

        result = run_from_zipline(result)
    if not isinstance(result, Run):
        raise DataError(
            f"A report is made from a Run or from zipline's table of results, not a {type(result).__name__}. "
            "Open a file with load_run or run_from_zipline first."
        )
    if result.returns.empty:
        raise DataError("The run has no returns to report. Run it over a longer span.")
    return result


def leading_model(run: Run) -> str:
    """The model that a report is about: DR, or the first model of a run without it."""
    return "DR" if "DR" in run.returns.columns else run.returns.columns[0]
