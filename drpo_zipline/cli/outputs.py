"""Where results go. Every path is tried before the long work starts."""

import itertools
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from drpo_zipline.errors import SettingsError, StorageError
from drpo_zipline.settings import flag
from drpo_zipline.storage.files import require_writable_file, require_writable_folder

DEFAULT_PARENT = Path("drpo-output")
TEAR_SHEET = "tear-sheet.html"
OVERVIEW = "overview.png"


@contextmanager
def output_folder(chosen: str | None, command: str, files: Collection[str]) -> Iterator[Path]:
    """The folder of ``--output``, or a new one. If it was made here and stays empty, it is removed again."""
    top = DEFAULT_PARENT if chosen is None else Path(os.path.expanduser(chosen))
    made = [folder for folder in (top, *top.parents) if not os.path.exists(folder)]
    try:
        try:
            folder = require_writable_folder(top)
            if chosen is None:
                folder = _new_folder(top, f"{command}-{datetime.now():%Y%m%d-%H%M%S}")
                made.insert(0, folder)
            for name in files:
                require_writable_file(folder / name)
        except StorageError as error:
            raise StorageError(f"{str(error).removesuffix('.')} with --output.") from None
        yield folder
    finally:
        for empty in made:
            with suppress(OSError):
                empty.rmdir()


def _new_folder(parent: Path, name: str) -> Path:
    """Creating a folder either succeeds or finds it taken, so two commands at once never share one."""
    numbers = itertools.count(2)
    folder = parent / name
    while True:
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            folder = parent / f"{name}-{next(numbers)}"
        else:
            return folder


def output_file(path: str, option: str, suffixes: Collection[str], inputs: Collection[object] = ()) -> Path:
    """Check the file that a flag names: its ending, that it can be written, and that it is not an input."""
    file = Path(os.path.expanduser(path))
    if file.suffix.lower() not in suffixes:
        raise SettingsError(f"The file of {flag(option)} must end in {' or '.join(suffixes)}; got {path}.")
    for source in inputs:
        with suppress(OSError, ValueError):
            if isinstance(source, str) and file.samefile(source):
                break
    else:
        return require_writable_file(file)
    raise SettingsError(f"{flag(option)} would overwrite the input {path}. Give another name.")
