"""The markets of docs/evidence.md, and which of them had a say in the estimators' constants."""

from dataclasses import dataclass, replace
from pathlib import Path

from drpo_zipline.data.demo import demo_prices
from drpo_zipline.data.market import MarketData
from drpo_zipline.data.reader import read_data


@dataclass(frozen=True)
class Market:
    """``k`` limits the number of assets, and ``index`` is a column that is a benchmark, not an asset."""

    name: str
    file: str | None
    kind: str
    credit: str
    k: int = 10
    frequency: str | None = None
    index: str | None = None
    fixed_constants: bool = False

    def read(self, folder: Path) -> MarketData:
        """The whole file, or the demo's prices."""
        if self.file is None:
            return MarketData(demo_prices(), "prices", "daily")
        return read_data(folder / "markets" / self.file, kind=self.kind)

    def assets(self, folder: Path) -> MarketData:
        """The data without its index."""
        data = self.read(folder)
        return data if self.index is None else replace(data, values=data.values.drop(columns=self.index))


FTSE = Market(
    "ftse64",
    "ftse64_daily_close.csv.gz",
    "prices",
    "skfolio-datasets. London closes of surviving FTSE 100 companies",
    fixed_constants=True,
)
SP276 = Market(
    "sp276",
    "sp276_daily_returns.csv.gz",
    "returns",
    "dppalomar/sparseIndexTracking. Returns of S&P 500 companies and of the index",
    index="SP500",
    fixed_constants=True,
)
NIKKEI = Market(
    "Nikkei 30",
    "nikkei30_weekly_percent.csv",
    "percent",
    "Yahoo Finance, through the paper's authors. The 30 largest Nikkei 225 companies of December 2020",
    k=5,
)
DAILY_MARKETS = (
    FTSE,
    SP276,
    Market(
        "etf18",
        "etf18_daily_returns.csv.gz",
        "returns",
        "cvxgrp/cov_pred_finance. Returns of stock, bond and commodity funds",
        k=5,
        fixed_constants=True,
    ),
    Market("demo", None, "prices", "The skfolio package. Closes of 20 surviving S&P 500 companies", k=5),
    Market("sp500", "sp500_ohlcv.csv.gz", "prices", "Kaggle camnugent/sandp500. Bars of S&P 500 companies"),
    Market(
        "us2763",
        "us2763_daily_close.csv.gz",
        "prices",
        "Google Finance, through fulifeng/Temporal_Relational_Stock_Ranking. Closes of US stocks and funds",
    ),
)
COARSE_MARKETS = (
    NIKKEI,
    Market(
        "49 industries",
        "ff49_weekly_undated.xlsx",
        "returns",
        "Bruni et al. (2016), Data in Brief 8. Weekly returns of US industry portfolios, without dates",
        frequency="weekly",
    ),
    Market(
        "100 portfolios",
        "100_Portfolios_10x10.CSV",
        "percent",
        "Kenneth R. French Data Library. Monthly returns of US portfolios by size and book-to-market",
    ),
)
MARKETS = (*DAILY_MARKETS, *COARSE_MARKETS)
# Those on which the paper's models are compared with each other.
PAPER_MARKETS = (NIKKEI, FTSE, *COARSE_MARKETS[1:])
# The smallest, on which the models with other objectives are measured too.
FURTHER_MARKETS = tuple(market for market in MARKETS if market.k < FTSE.k or market is FTSE)
