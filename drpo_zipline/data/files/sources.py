"""From a path to the bytes of its files. Formats are known by their content, not by their names."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

import numpy as np

from drpo_zipline.data import limits
from drpo_zipline.errors import DataError
from drpo_zipline.messages import shown
from drpo_zipline.storage.files import PathLike

_DATA_SUFFIXES = re.compile(r"(\.(csv|tsv|tab|txt|dat|xlsx|xlsm|xls|parquet|pq|gz|bz2|xz|zip))+$", re.I)
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_STEP = 8 * 2**20
ZIP_MARK = b"PK\x03\x04"


@dataclass(frozen=True)
class Source:
    """One data file, which is read only when its turn comes."""

    name: str
    fetch: Callable[[], bytes]

    @property
    def stem(self) -> str:
        """The name without folders and format suffixes: BRK.B for daily/BRK.B.csv.gz."""
        return _DATA_SUFFIXES.sub("", PurePosixPath(self.name).name) or self.name

    def content(self) -> bytes:
        """Return the file's bytes, decompressed."""
        try:
            return _decompress(self.fetch())
        except DataError:
            raise
        except _DAMAGE as error:
            raise _unreadable(error) from None


@contextmanager
def about(path: PathLike) -> Iterator[str]:
    """Yield the short name of a file, and put it at the front of any error about its data."""
    name = shown(PurePath(path).name or path)
    try:
        with np.errstate(all="ignore"):  # absurd numbers end in an error of ours, not in a warning
            yield name
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    except MemoryError:
        raise DataError(
            f"{name}: It is too large for this machine's memory. Keep fewer assets or dates."
        ) from None


def find_sources(path: Path) -> tuple[list[Source], list[str]]:
    """List the data files in a file, folder or zip archive, and the names of any other files there."""
    try:
        if path.is_dir():
            return _folder(path)
        if not path.is_file():
            cause = (
                "This is not an ordinary file"
                if path.exists()
                else f"There is no such file or folder as {path}"
            )
            raise DataError(f"{cause}. Check the path.")
        limits.require_within(path.stat().st_size, limits.MAX_BYTES, "bytes")
        content = path.read_bytes()
        if content.startswith(ZIP_MARK):
            archive = open_archive(content)
            if "[Content_Types].xml" not in archive.namelist():  # which marks a workbook
                return _members(archive)
        return [Source(path.name, lambda: content)], []
    except DataError:
        raise
    except _DAMAGE as error:
        raise _unreadable(error) from None


def open_archive(content: bytes) -> zipfile.ZipFile:
    """Open a zip archive if the sizes it declares, which zipfile enforces, are within the limits."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    limits.require_expansion(len(content), sum(member.file_size for member in archive.infolist()))
    return archive


def _folder(folder: Path) -> tuple[list[Source], list[str]]:
    names: list[PurePath] = []
    for entry in folder.rglob("*"):
        names.append(entry.relative_to(folder))
        limits.require_within(len(names), 2 * limits.MAX_FILES, "entries or more in the folder")
    data, others = _select([name.as_posix() for name in names if (folder / name).is_file()])
    limits.require_within(sum((folder / name).stat().st_size for name in data), limits.MAX_BYTES, "bytes")
    return [Source(name, (folder / name).read_bytes) for name in data], others


def _members(archive: zipfile.ZipFile) -> tuple[list[Source], list[str]]:
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise DataError("The archive is protected by a password. Unpack it first.")
    if "content.xml" in archive.namelist():
        raise DataError("OpenDocument spreadsheets are not supported. Save it as xlsx or CSV.")
    data, others = _select([name for name in archive.namelist() if not name.endswith("/")])
    return [Source(name, partial(archive.read, name)) for name in data], others


def _select(names: list[str]) -> tuple[list[str], list[str]]:
    visible = sorted(name for name in names if not re.search(r"(^|/)(\.|~\$|__MACOSX)", name))
    data = [name for name in visible if _DATA_SUFFIXES.search(name) or len(visible) == 1]
    if any("daily" in name.split("/")[:-1] for name in data):  # zipline's csvdir keeps both side by side
        data = [name for name in data if "minute" not in name.split("/")[:-1]]
    if not data:
        raise DataError("It holds no CSV, TSV, xlsx or Parquet file. Check the path.")
    limits.require_within(len(data), limits.MAX_FILES, "files")
    return data, sorted(set(visible) - set(data))


def _decompress(content: bytes) -> bytes:
    opener = next((opener for mark, opener in _COMPRESSIONS.items() if content.startswith(mark)), None)
    if opener is None:
        return content
    packed, unpacked = io.BytesIO(content), io.BytesIO()
    with opener(packed) as stream:
        while unpacked.write(stream.read(_STEP)):
            limits.require_expansion(packed.tell(), unpacked.tell())
            if unpacked.tell() > limits.EXPANSION_ALLOWANCE:  # enough to foresee the end, give or take half
                foreseen = unpacked.tell() * len(content) / packed.tell()
                limits.require_within(foreseen / 2, limits.MAX_BYTES, "bytes or more once unpacked")
    return unpacked.getvalue()


def _unreadable(error: Exception) -> DataError:
    if isinstance(error, OSError) and error.strerror:
        return DataError(f"It cannot be opened: {error.strerror}. Check the path and its permissions.")
    return DataError(f"It is damaged or cut short ({shown(error)}). Copy or download it again.")
