"""The benchmark of ``drpo solve``, and the portfolio's figures against it on the window."""

from dataclasses import dataclass

import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.allocators.protocol import is_relative
from drpo_zipline.allocators.window import Window
from drpo_zipline.config.run_config import Config
from drpo_zipline.data.market import MarketData
from drpo_zipline.research.benchmark.aligned import AlignedBenchmark
from drpo_zipline.research.benchmark.sources import find_benchmark
from drpo_zipline.research.benchmark.windows import benchmark_of, cash_assets, set_apart
from drpo_zipline.research.metrics import relative_measures


@dataclass(frozen=True)
class SolveBenchmark:
    """The benchmark that the settings name, if any, and the ``assets`` that are left to buy."""

    assets: MarketData
    aligned: AlignedBenchmark | None
    frequency: str | None
    relative: bool

    @classmethod
    def of(cls, data: MarketData, config: Config) -> "SolveBenchmark":
        """Find the benchmark, and take its column out of ``data``."""
        source = find_benchmark(config.given.get("benchmark"), data.identities, config.files.options)
        assets, source = set_apart(data, source)
        frequency = config.schedule.frequency or data.frequency
        allocator = config.allocator()
        aligned = benchmark_of(assets, source, frequency, cash=cash_assets([allocator]))
        return cls(assets, aligned, frequency, is_relative(allocator))

    def added_to(self, window: Window) -> tuple[Window, tuple[str, ...]]:
        """The window with the benchmark, which must cover it, and the benchmark's notices."""
        if self.aligned is None or window.returns.empty:
            return window, ()
        if self.relative and window.daily is not None:
            self.aligned.require_days()
        notices = self.aligned.require(window.returns.index, self.frequency, "the window")
        return self.aligned.fill(window, self.frequency), notices


def in_sample_metrics(
    allocation: Allocation, returns: pd.DataFrame, benchmark: pd.Series
) -> dict[str, float]:
    """The figures of the same weights in every period of the window that they were fitted to."""
    held = allocation.held
    return relative_measures(returns[held.index].to_numpy() @ held.to_numpy(), benchmark.to_numpy())
