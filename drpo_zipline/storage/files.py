"""Writes that land whole or not at all."""

import os
import shutil
import signal
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drpo_zipline.errors import StorageError

PathLike = str | os.PathLike[str]

_SCRATCH_PATTERN = f".{'[0-9a-f]' * 32}.partial"
_ABANDONED_AFTER_SECONDS = 24 * 3600


def _scratch_path(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.partial"


def _cannot_write(path: Path, error: OSError) -> StorageError:
    return StorageError(f"Cannot write to {path}: {error.strerror or error}. Choose another place.")


def file_in(path: PathLike, name: str) -> Path:
    """``path`` itself or, if it is a folder, the file called ``name`` in it."""
    return Path(path, name) if os.path.isdir(path) else Path(path)


def require_writable_folder(folder: PathLike) -> Path:
    """Create ``folder`` and prove that it takes a file, so that long work never ends in a failed write."""
    path = Path(folder)
    probe = _scratch_path(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None
    return path


def require_writable_file(file: PathLike) -> Path:
    """Like `require_writable_folder`, for a file that will be written later."""
    path = Path(file)
    require_writable_folder(path.parent)
    if os.path.isdir(path):
        raise StorageError(f"Cannot write to {path}: it is a folder. Give a file name.")
    return path


@contextmanager
def replacing(file: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``file`` only when the block completes."""
    path = require_writable_file(file)
    scratch = _scratch_path(path.parent)
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


@contextmanager
def scratch_folder(folder: PathLike) -> Iterator[Path]:
    """Yield a new hidden folder in ``folder``, and remove it afterwards unless the block renamed it."""
    parent = require_writable_folder(folder)
    _remove_abandoned(parent)
    scratch = _scratch_path(parent)
    try:
        scratch.mkdir()
        yield scratch
    except OSError as error:
        raise _cannot_write(parent, error) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _remove_abandoned(folder: Path) -> None:
    """A killed command cannot clear up. Recent scratch may belong to one that is still running."""
    for path in folder.glob(_SCRATCH_PATTERN):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)


@contextmanager
def replacing_together(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files replace their namesakes in ``folder`` when the block completes.

    Neither Ctrl-C nor a second command can leave a mix of two sets of files.
    """
    with scratch_folder(folder) as scratch:
        yield scratch
        with _locked(scratch.parent), _interrupt_deferred():
            for file in sorted(scratch.iterdir()):
                file.replace(scratch.parent / file.name)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Wait for other commands, where the system can lock a folder. The lock dies with its process."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or not signal.getsignal(signal.SIGINT):
        yield
        return
    received: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)
