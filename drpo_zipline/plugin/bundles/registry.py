"""Where bundles live, how a new ingestion lands whole, and how zipline gets to know them."""

import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import pandas as pd
from sqlalchemy.exc import OperationalError
from zipline.data import bundles
from zipline.data.bundles.core import to_bundle_ingest_dirname
from zipline.utils.paths import data_root

from drpo_zipline.data.demo import DEMO_CREDIT, demo_prices
from drpo_zipline.errors import StorageError
from drpo_zipline.plugin.bundles.alignment import SessionBars, align
from drpo_zipline.plugin.bundles.bundle_files import MANIFEST, Bundle, read_ingestion, write_ingestion
from drpo_zipline.plugin.bundles.unknown_volume import hide_unknown_volumes
from drpo_zipline.plugin.calendars import pin_calendar
from drpo_zipline.plugin.front_end import errors_without_traceback, improve_run_defaults, log
from drpo_zipline.storage.files import scratch_folder

DEMO_BUNDLE = "drpo-demo"
_DEMO_CALENDAR = "XNYS"


def bundle_folder(name: str) -> Path:
    """The folder of a bundle's ingestions, under ``$ZIPLINE_ROOT`` or ``~/.zipline``."""
    return Path(data_root()) / name


def is_foreign(name: str) -> bool:
    """Tell whether ``name`` is registered by other code, or holds data that other code ingested."""
    registered = bundles.bundles.get(name)
    if registered is not None and registered.ingest not in (_ingest_demo, _refuse_ingest):
        return True
    folder = bundle_folder(name)
    return any(folder.glob("[0-9]*/adjustments.sqlite")) and not any(folder.glob(f"[0-9]*/{MANIFEST}"))


def store(bars: SessionBars, folder: Path) -> Bundle:
    """Add an ingestion that zipline sees whole or not at all.

    It is written under a hidden name, which zipline ignores, and then renamed. Commands that run at once
    therefore need no lock, and the last to finish wins.
    """
    with scratch_folder(folder) as scratch:
        try:
            write_ingestion(bars, scratch)
        except (OSError, sqlite3.OperationalError, OperationalError) as error:
            cause = getattr(error, "strerror", None) or getattr(error, "orig", error)
            raise StorageError(
                f"Cannot write to {folder}: {cause}. Free some space or set ZIPLINE_ROOT."
            ) from None
        now = pd.Timestamp.now("UTC").tz_localize(None)
        return read_ingestion(scratch.rename(folder / to_bundle_ingest_dirname(now)))


def register_bundles() -> None:
    """Tell zipline about the demo bundle and every bundle that ``drpo ingest`` made. Safe to call again."""
    calendars = {DEMO_BUNDLE: _DEMO_CALENDAR}
    manifests = sorted(Path(data_root()).glob(f"*/[0-9]*/{MANIFEST}"))
    for name, newest in {path.parent.parent.name: path.parent for path in manifests}.items():
        try:
            calendars[name] = read_ingestion(newest).calendar
        except StorageError as error:  # one damaged bundle must not stop every zipline command
            log.warning("The bundle %s is not available. %s", name, error)
        _tidy(newest.parent)
    for name, calendar in calendars.items():
        _register(name, calendar)
    improve_run_defaults(calendars)
    hide_unknown_volumes()


def _register(name: str, calendar: str) -> None:
    pin_calendar(calendar)
    if name not in bundles.bundles:
        ingest = _ingest_demo if name == DEMO_BUNDLE else _refuse_ingest
        bundles.register(name, ingest, calendar_name=calendar, create_writers=False)


def _tidy(folder: Path) -> None:
    """Remove the empty folders of ``zipline ingest``, which hide good ingestions."""
    for path in folder.glob("[0-9]*"):
        with suppress(OSError):
            path.rmdir()


def _ingest_demo(*arguments: Any) -> None:
    """``zipline ingest`` passes last the empty folder it has made, which would hide the previous data."""
    folder = Path(arguments[-1]).parent
    _tidy(folder)
    with errors_without_traceback():
        log.info(store(align(demo_prices(), _DEMO_CALENDAR), folder).summary())
    log.info(DEMO_CREDIT)


def _refuse_ingest(*arguments: Any) -> None:
    folder = Path(arguments[-1]).parent
    _tidy(folder)
    raise click.ClickException(
        f"The bundle {folder.name} is ready to run. To refresh it, use: drpo ingest FILE --name {folder.name}"
    )
