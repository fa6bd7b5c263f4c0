"""The benchmark of a zipline run: the Rebalancer's own, or else the one that zipline was given."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import pandas as pd
from zipline import TradingAlgorithm
from zipline.assets import Asset
from zipline.protocol import BarData

from drpo_zipline.allocators.window import Window
from drpo_zipline.data.market import MarketData
from drpo_zipline.errors import DataError
from drpo_zipline.messages import shown
from drpo_zipline.plugin.front_end import errors_without_traceback
from drpo_zipline.plugin.trading.bundle_view import BundleView
from drpo_zipline.plugin.trading.journal import Journal
from drpo_zipline.plugin.trading.universe import Universe
from drpo_zipline.research.benchmark.aligned import AlignedBenchmark, align_benchmark
from drpo_zipline.research.benchmark.equal_weight import equal_weight
from drpo_zipline.research.benchmark.sources import UNNAMED, Benchmark, Column, EqualWeight, Source
from drpo_zipline.research.benchmark.windows import THE_TEST, THE_TEST_AND_WINDOW

COLUMN = "drpo_benchmark"


class RunBenchmark:
    """Puts the benchmark into each window and each day's record.

    An algorithm may call ``set_benchmark`` after it attaches the Rebalancer, so zipline's is not looked up
    before the first bar.
    """

    def __init__(
        self,
        context: TradingAlgorithm,
        view: BundleView,
        universe: Universe,
        journal: Journal,
        source: Source | None,
        frequency: str,
    ) -> None:
        self._context = context
        self._view = view
        self._universe = universe
        self._journal = journal
        self._source = source
        self._frequency = frequency
        self._sessions = view.sessions[view.sessions <= context.sim_params.end_session]
        if source is not None and self._ziplines_returns() is None and context.benchmark_sid is None:
            self._share_with_zipline()

    def record(self, context: TradingAlgorithm, data: BarData) -> None:
        """Record today's return. zipline's own column is cumulative, and hides a missing day as zero."""
        with errors_without_traceback():
            if self._aligned is not None:
                context.record(COLUMN, float(self._aligned.returns.get(self._view.session, math.nan)))

    def buyable(self, assets: Sequence[Asset]) -> list[Asset]:
        """``assets`` without the benchmark."""
        return [asset for asset in assets if asset != self._barred]

    def fill(self, window: Window) -> Window:
        """The window with the benchmark's returns, which are NaN before its history begins."""
        return window if self._aligned is None else self._aligned.fill(window, self._frequency)

    def check(self, window: Window, *, relative: bool) -> None:
        """At the first decision, make sure of every date that the run will need."""
        if self._aligned is None:
            return
        try:
            if relative and not window.returns.empty:
                dates = window.returns.index[:1].append(self._sessions[-1:])
                notices = self._aligned.require(dates, self._frequency, THE_TEST_AND_WINDOW)
            else:
                dates = self._sessions[self._sessions > self._view.session]
                notices = self._aligned.require(dates, "daily", THE_TEST)
        except DataError as error:
            if relative or self._source is not None:
                raise
            self._journal.note([f"{error} zipline counts them as zero; the reports leave the benchmark out."])
            self._journal.settings["benchmark"] = None
        else:
            self._journal.note(notices)
            self._journal.settings["benchmark"] = self._aligned.name

    @cached_property
    def _asset(self) -> Asset | None:
        """The benchmark, if it is an asset of the bundle."""
        if isinstance(self._source, Column):
            return next(asset for asset, name in self._view.names.items() if name == self._source.name)
        if self._source is None and self._context.benchmark_sid is not None:
            asset = self._context.asset_finder.retrieve_asset(self._context.benchmark_sid)
            return asset if asset in self._view.names else None
        return None

    @cached_property
    def _barred(self) -> Asset | None:
        """An algorithm may well hold the fund that is zipline's benchmark, if its own universe names it."""
        if self._asset is None or (self._source is None and self._universe.is_named):
            return None
        if self._source is None:
            name = shown(self._view.names[self._asset])
            self._journal.note([f"{name} is the benchmark, so it is not bought unless universe lists it."])
        return self._asset

    @cached_property
    def _aligned(self) -> AlignedBenchmark | None:
        if isinstance(self._source, EqualWeight):
            assets = self._universe.widest
            market = MarketData(self._closes(assets), "prices", "daily")
            return equal_weight(
                market, self._sessions, self._frequency, partial(self._universe.members, assets)
            )
        benchmark = self._source if isinstance(self._source, Benchmark) else None
        if self._asset is not None:
            closes = self._closes([self._asset]).iloc[:, 0]
            benchmark = Benchmark(str(closes.name), closes, "prices", "daily")
        elif benchmark is None and (returns := self._ziplines_returns()) is not None:
            benchmark = Benchmark(UNNAMED, returns, "returns", "daily")
        return None if benchmark is None else align_benchmark(benchmark, self._sessions, "daily")

    def _closes(self, assets: Sequence[Asset]) -> pd.DataFrame:
        """A later split or dividend scales all earlier closes alike, so no return depends on it."""
        return self._view.adjusted_closes(assets, self._sessions[0], self._sessions[-1])

    def _ziplines_returns(self) -> pd.Series | None:
        """What ``--benchmark-file`` gave, with its history. ``--no-benchmark`` gives zeros."""
        returns = self._context.benchmark_returns
        if returns is None or not returns.any():
            return None
        dates = pd.DatetimeIndex(returns.index).tz_localize(None).normalize()
        return returns.astype(float).set_axis(dates).sort_index()

    def _share_with_zipline(self) -> None:
        """zipline's own alpha and beta then refer to the same benchmark."""
        if self._aligned is not None:
            self._context.benchmark_returns = self._aligned.returns
