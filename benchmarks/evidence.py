"""Rebuild docs/evidence.md: ``python -m benchmarks.evidence DATA_FOLDER``."""

import platform
from dataclasses import replace
from pathlib import Path

import click
import joblib
import pandas as pd

from benchmarks.evidence_page import Evidence, Market, page
from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.allocators.ellipsoidal import ROAllocator
from drpo_zipline.allocators.equal_weight import EqualWeightAllocator
from drpo_zipline.allocators.min_variance import MinVarianceAllocator
from drpo_zipline.data.reader import read_data
from drpo_zipline.errors import DrpoError
from drpo_zipline.research.run import Run
from drpo_zipline.research.significance import compare
from drpo_zipline.research.walk_forward import walk_forward
from drpo_zipline.settings import CalibrationSettings
from drpo_zipline.storage.files import replacing, require_writable_file

PAGE = Path(__file__).resolve().parents[1] / "docs" / "evidence.md"
MARKETS = (
    Market(
        "Nikkei 30",
        "nikkei30_weekly_percent.csv",
        "percent",
        "Yahoo Finance, through the paper's authors. The 30 largest Nikkei 225 companies of December 2020",
    ),
    Market(
        "FTSE 64",
        "ftse64_daily_close.csv.gz",
        "prices",
        "skfolio-datasets. Daily London closes of surviving FTSE 100 companies, taken weekly",
    ),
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
_METHOD = "branch-and-bound"


def _allocators(assets: int, resamples: int) -> dict:
    allocators = {"EW": EqualWeightAllocator()}
    for name, k in (("5", 5), ("N", assets)):
        allocators[f"RO, k = {name}"] = ROAllocator(k=k, resamples=resamples, method=_METHOD)
        allocators[f"DR, k = {name}"] = DRAllocator(k=k, resamples=resamples, method=_METHOD)
        allocators[f"MV, k = {name}"] = MinVarianceAllocator(k=k, method=_METHOD)
    return allocators


def _luck(run: Run) -> pd.DataFrame:
    """DR against equal weight, and against RO and minimum variance at the same k."""
    tables = []
    for k in ("5", "N"):
        rivals = run.returns[[f"DR, k = {k}", "EW", f"RO, k = {k}", f"MV, k = {k}"]]
        rivals = rivals.set_axis(["DR", "EW", "RO", "MV"], axis=1)
        tables.append(compare(replace(run, returns=rivals)).assign(k=k))
    return pd.concat(tables, ignore_index=True)


def gather(market: Market, folder: Path, resamples: int) -> Evidence:
    """Walk every model forward on one market. Within a window they all share one calibration."""
    data = read_data(folder / "markets" / market.file, kind=market.kind)
    run = walk_forward(data, _allocators(data.values.shape[1], resamples), frequency=market.frequency)
    return Evidence(market, data, run, _luck(run))


def _as_published(nikkei: Evidence, resamples: int) -> Run:
    allocator = DRAllocator(k=5, utility="published", ddof=1, resamples=resamples, method=_METHOD)
    return walk_forward(nikkei.data, [allocator])


@click.command(help=__doc__)
@click.argument("data_folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--resamples", default=CalibrationSettings.resamples, help="Fewer make a quick trial.")
@click.option("--output", default=PAGE, type=click.Path(path_type=Path), help="The page to write.")
def main(data_folder: Path, resamples: int, output: Path) -> None:
    try:
        require_writable_file(output)
        found = []
        for market in MARKETS:
            click.echo(f"Walking {market.name} forward", err=True)
            found.append(gather(market, data_folder, resamples))
        machine = f"{platform.system()} {platform.machine()} with {joblib.cpu_count()} cores"
        text = page(found, _as_published(found[0], resamples), resamples, machine)
        with replacing(output) as scratch:
            scratch.write_text(text, encoding="utf-8")
    except DrpoError as error:
        raise click.UsageError(str(error)) from None
    click.echo(output)


if __name__ == "__main__":
    main()
