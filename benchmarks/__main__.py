"""Run the benchmarks, or the named ones, and rewrite their tables in docs/benchmarks.md."""

import argparse
import os
from importlib import import_module
from pathlib import Path

from benchmarks.tables import markdown

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
SECTIONS = (
    "paper",
    "large",
    "hard",
    "mandates",
    "minimum_variance",
    "models",
    "tracking",
    "growth",
    "bootstrap",
    "estimation",
    "reading",
    "trading",
    "research",
    "commands",
    "demo",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("DRPO_DATA"), help="folder of public data"
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    if arguments.data is None or not (arguments.data / "instances").is_dir():
        parser.error(
            "name the folder of public data that docs/benchmarks.md describes: make bench DATA=FOLDER"
        )
    for section in arguments.sections or SECTIONS:
        print(f"== {section}", flush=True)
        text = markdown(import_module(f"benchmarks.{section}").run(arguments.data))
        print(text, flush=True)
        before, opening, rest = PAGE.read_text().partition(f"<!-- {section} -->\n")
        PAGE.write_text(f"{before}{opening}{text}\n{rest[rest.index('<!-- end -->') :]}")


if __name__ == "__main__":
    main()
