"""The work of ``drpo solve``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.allocators.input_checks import eligible_window
from drpo_zipline.allocators.period_rates import explaining_infeasibility
from drpo_zipline.allocators.protocol import allocate_window, uses_daily
from drpo_zipline.allocators.window import Window, daily_returns_of
from drpo_zipline.cli.bad_cells import BAR_FIELDS, spoiled_assets
from drpo_zipline.cli.flags import names_in
from drpo_zipline.cli.live import showing_progress
from drpo_zipline.cli.loading import (
    Flags,
    allocator_of,
    load_config,
    note_unused_settings,
    read_file,
    require_known_assets,
    typed_reading_options,
    typed_settings,
)
from drpo_zipline.cli.terminal import INTERRUPTED, say, show_notices
from drpo_zipline.cli.work.account import Account, read_account
from drpo_zipline.cli.work.answer import Answer, Extras
from drpo_zipline.cli.work.kept_limits import require_limits_kept
from drpo_zipline.cli.work.solve_benchmark import SolveBenchmark
from drpo_zipline.config.run_config import Config
from drpo_zipline.config.side_files import FOR_ANY_FILE
from drpo_zipline.data.market import MarketData, MomentData
from drpo_zipline.data.notes import BadCell
from drpo_zipline.data.read_options import ReadOptions
from drpo_zipline.errors import DataError, InfeasibleError, SettingsError
from drpo_zipline.messages import counted, listed, row_name
from drpo_zipline.settings import SolverSettings, flag

_NEED_ROWS = ("window", "frequency", "tune_k", "tune_gamma")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Task:
    """A solve that is ready to start."""

    allocate: Callable[[], Allocation]
    account: Account | None
    notices: tuple[str, ...] = ()
    window: Window | None = None


def solve_file(flags: Flags) -> None:
    """Solve, add what was asked for, and print whatever is ready even if an addition fails."""
    config = load_config(flags)
    extras = Extras.from_flags(flags, config)
    is_saved = Path(flags["file"]).suffix.lower() == ".json"
    task = _saved_task(flags, config) if is_saved else _fresh_task(flags, config)
    with showing_progress():
        allocation = task.allocate()
    answer = Answer(replace(allocation, notices=(*task.notices, *allocation.notices)), task.window)
    try:
        with showing_progress():
            answer.add(extras, task.account, config.group(SolverSettings))
    finally:
        answer.show(as_json=flags["json"])
    if answer.interrupted:
        raise click.exceptions.Exit(INTERRUPTED)


def _fresh_task(flags: Flags, config: Config) -> _Task:
    config.allocator()  # settings that make no sense are refused before the file is read
    most_turnover = config.given.get("max_turnover")
    if most_turnover is not None and config.holdings is None and flags["shares"] is None:
        raise SettingsError("--max-turnover is measured from what you hold now. Give --holdings or --shares.")
    data = read_file(flags)
    config = require_known_assets(config, data)
    note_unused_settings(flags, [config.model])
    account = read_account(flags, config, data)
    show_notices(config.files.notices)
    position: dict[str, Any] = {
        "holdings": account.weights if account and flags["shares"] is not None else config.holdings,
        "holding_periods": config.schedule.every,
    }
    if most_turnover is not None:
        _require_room_for_cash(position["holdings"], most_turnover)
    if isinstance(data, MomentData):
        if needs_rows := [flag(name) for name in _NEED_ROWS if flags[name] is not None]:
            raise SettingsError(f"{data.source} has no rows of returns for {needs_rows[0]}. Leave it out.")
        if config.given.get("benchmark") is not None:
            raise SettingsError(f"{data.source} has no rows of returns for --benchmark. Leave it out.")
        allocator = config.allocator()
        return _Task(partial(allocator.allocate_moments, data.mean, data.covariance, **position), account)
    benchmark = SolveBenchmark.of(data, config)
    data = benchmark.assets
    returns, dropped = _complete(_window(data, config), config, drop=flags["drop_incomplete"])
    model = allocator_of(config, config.model)
    window = Window(returns).with_days(daily_returns_of(data) if uses_daily(model) else None)
    window, about_benchmark = benchmark.added_to(window)
    notices = (
        *data.notices,
        *config.files.notices,
        *data.frequency_notices(config.schedule.frequency),
        *dropped,
        *about_benchmark,
    )

    def allocate() -> Allocation:
        with explaining_infeasibility(dropped):
            allocation = allocate_window(model, window, **position)
        with_causes = replace(allocation, notices=(*dropped, *allocation.notices))
        require_limits_kept(with_causes, config, config.assets.names, position["holdings"])
        return allocation

    return _Task(allocate, account, notices, window)


def _require_room_for_cash(holdings: pd.Series, most_turnover: float) -> None:
    """A backtest has to go on, so it widens the limit. Here the user can correct the input."""
    invested = float(holdings.sum())
    if abs(1 - invested) > most_turnover + _ROUNDING:
        raise InfeasibleError(
            f"The holdings sum to {invested:.4g} and a portfolio to 1, which takes more turnover than "
            f"--max-turnover {most_turnover:g}. Check the holdings, or raise the limit."
        )


def _window(data: MarketData, config: Config) -> pd.DataFrame:
    frequency, length = config.schedule.frequency, config.given.get("window")
    returns = data.returns(frequency)
    if length is not None and len(returns) < length:
        count = counted(len(returns), f"{frequency or data.frequency or 'undated'} return")
        raise DataError(f"Too little history: {data.source} gives {count}, fewer than --window {length}.")
    before = len(returns) - (length or len(returns))

    def is_used(cell: BadCell) -> bool:
        if cell.field in BAR_FIELDS or not before:
            return cell.field not in BAR_FIELDS
        start = returns.index[before - 1]  # the first return is measured from this close
        return cell.row >= start if data.kind == "prices" else cell.row > start

    return returns.iloc[before:].drop(columns=spoiled_assets(data, is_used, config.given.get("exclude", ())))


def _complete(window: pd.DataFrame, config: Config, *, drop: bool) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Missing data is an error, unless the asset is excluded anyway or the user lets it go."""
    if drop:
        eligible, notices = eligible_window(Window(window), config.allocator())
        return eligible.returns, notices
    window = window.drop(
        columns=[name for name in config.given.get("exclude", ()) if name in window and window[name].hasnans]
    )
    missing = window.isna()
    if incomplete := list(window.columns[missing.any()]):
        raise DataError(
            f"Returns are missing (NaN) for {listed(incomplete)}, first at "
            f"{row_name(missing.any(axis=1).idxmax())}. Fill the gaps, use a shorter --window, "
            "or leave those assets out with --drop-incomplete."
        )
    return window, ()


def _saved_task(flags: Flags, config: Config) -> _Task:
    from drpo_zipline.explain.saved import load_allocation, solve_again

    describes_data = ReadOptions(**typed_reading_options(flags)).for_data().given
    given = [*typed_settings(flags), *config.given, *(set(describes_data) - set(FOR_ANY_FILE))]
    if fixed := [name for name in given if name not in names_in(SolverSettings)]:
        raise SettingsError(
            f"A saved problem is solved as it was saved, so {flag(fixed[0])} cannot apply. "
            f"Only these can: {', '.join(map(flag, names_in(SolverSettings)))}."
        )
    saved = load_allocation(flags["file"])
    before = saved.summary()
    say(
        f"{Path(flags['file']).name}: a saved problem of {counted(len(saved.weights), 'asset')}; "
        f"its saved objective is {before['objective']:.6f} ({before['status']})"
    )
    return _Task(
        partial(solve_again, saved, solver=config.group(SolverSettings)), read_account(flags, config)
    )
