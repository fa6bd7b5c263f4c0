"""The work of ``drpo study``."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from drpo_zipline.cli.live import showing_progress
from drpo_zipline.cli.loading import (
    Flags,
    load_config,
    membership_of,
    read_history,
    require_known_assets,
    spelled_out,
    typed_settings,
)
from drpo_zipline.cli.outputs import DEFAULT_PARENT, output_folder
from drpo_zipline.cli.terminal import say, show_json, show_notices, show_tables
from drpo_zipline.config.run_config import Config
from drpo_zipline.data.market import MarketData
from drpo_zipline.report.export import write_table
from drpo_zipline.report.plots import save_study_plot
from drpo_zipline.report.tables import frame_table
from drpo_zipline.research.benchmark.sources import find_benchmark
from drpo_zipline.research.display import describe_units
from drpo_zipline.research.research_settings import TuningSettings, WorkerSettings
from drpo_zipline.research.studies.checkpoints import digest, table_digest
from drpo_zipline.research.studies.grid import grid_points
from drpo_zipline.research.studies.study import STUDY_FILE, Study, run_study
from drpo_zipline.storage.files import replacing_together

_FILES = {"study": STUDY_FILE, "table": "study.csv", "plot": "study.png"}
_USUAL_KS = ["3", "5", "10"]

Grid = dict[str, list[Any]]


def study_file(flags: Flags, axes: Collection[str]) -> None:
    """Run or resume the study that the flags describe, then save and show its table."""
    lists = {name: spelled_out(name, text) for name, text in typed_settings(flags).items() if name in axes}
    grid: Grid = {name: values for name, values in lists.items() if len(values) > 1}
    single = {name: None if name in grid else values[0] for name, values in lists.items()}
    config = load_config({**flags, **single, "jobs": None})  # what all points share
    jobs, tuning = WorkerSettings(jobs=flags["jobs"]).jobs, config.group(TuningSettings)
    grid = grid or _usual_grid(config, tuning)
    grid_points(grid, config, tuning)  # a bad value is refused before the data is read
    membership = membership_of(flags)
    data = read_history(flags)
    config = require_known_assets(config, data)
    benchmark = find_benchmark(config.given.get("benchmark"), data.identities, config.files.options)
    chosen = flags["output"] or str(DEFAULT_PARENT / _folder_name(data, grid, config, flags))
    with output_folder(chosen, "study", _FILES.values()) as folder:
        say(f"Finished work is kept in {folder}; the same command resumes from there.")
        with showing_progress():
            study = run_study(
                data,
                grid,
                config=config,
                folder=folder,
                jobs=jobs,
                scheduler=flags["scheduler"],
                membership=membership,
                benchmark=benchmark,
                **tuning.as_dict(),
            )
        _finish(study, folder, as_json=flags["json"])


def _usual_grid(config: Config, tuning: TuningSettings) -> Grid:
    models: Grid = {"model": list(config.models)}
    return models if "k" in config.given or tuning.tune_k else {**models, "k": _USUAL_KS}


def _folder_name(data: MarketData, grid: Grid, config: Config, flags: Flags) -> str:
    """The same study finds its folder again, and a different one cannot overwrite its table."""
    inputs = {"data": table_digest(data.values), "grid": grid, "membership": flags["membership"]}
    return f"study-{digest({**inputs, 'settings': config.given})[:10]}"


def _finish(study: Study, folder: Path, *, as_json: bool) -> None:
    files = {name: folder / file for name, file in _FILES.items()}
    show_notices(study.notices, str(files["study"]))
    with replacing_together(folder) as place:
        study.save(place / _FILES["study"])
        write_table(study.table, place / _FILES["table"])
        save_study_plot(study, place / _FILES["plot"])
    say(f"Saved {', '.join(_FILES.values())} in {folder}")
    if as_json:
        fields: dict[str, Any] = {
            "varied": study.varied,
            "frequency": study.frequency,
            "notices": study.notices,
        }
        if study.benchmark is not None:
            fields["benchmark"] = {"name": study.benchmark}
        show_json({"table": study.table.to_dict("records"), **fields, "files": files})
        return
    all_well = [name for name in ("unproven", "failed") if not study.table[name].any()]
    table = study.table.drop(columns=["error", *all_well])
    show_tables(
        frame_table(table, "Study", describe_units(study.frequency, study.scoring.level, study.benchmark))
    )
