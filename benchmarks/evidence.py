"""Rebuild docs/evidence.md: ``python -m benchmarks.evidence DATA_FOLDER``."""

import platform
from pathlib import Path

import click
import joblib

from benchmarks.evidence_markets import FURTHER_MARKETS, MARKETS, PAPER_MARKETS
from benchmarks.evidence_page import page
from benchmarks.evidence_runs import Runner
from drpo_zipline.errors import DrpoError
from drpo_zipline.storage.files import replacing, require_writable_file

PAGE = Path(__file__).resolve().parents[1] / "docs" / "evidence.md"


@click.command(help=__doc__)
@click.argument("data_folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--output", default=PAGE, type=click.Path(path_type=Path), help="The page to write.")
@click.option(
    "--resume",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder that keeps each result. What it holds is not measured again, even if the code changed.",
)
def main(data_folder: Path, output: Path, resume: Path | None) -> None:
    runner = Runner(data_folder, resume)
    try:
        require_writable_file(output)
        paper = [runner.paper(market) for market in PAPER_MARKETS]
        text = page(
            [runner.estimators(market) for market in MARKETS],
            paper,
            further=[runner.further(market) for market in FURTHER_MARKETS],
            published=runner.as_published(paper[0]),
            tracking=runner.tracking(),
            coverage=runner.coverage(),
            machine=f"{platform.system()} {platform.machine()} with {joblib.cpu_count()} cores",
        )
        with replacing(output) as scratch:
            scratch.write_text(text, encoding="utf-8")
    except DrpoError as error:
        raise click.UsageError(str(error)) from None
    click.echo(output)


if __name__ == "__main__":
    main()
