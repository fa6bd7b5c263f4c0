"""Versioned JSON documents."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from drpo_zipline.errors import StorageError
from drpo_zipline.storage.files import PathLike, replacing


def write_document(file: PathLike, kind: str, version: int, body: Mapping[str, Any]) -> None:
    """Store ``body`` as strict JSON, marked with its format's name and version."""
    text = json.dumps({"format": kind, "version": version, **body}, allow_nan=False)
    with replacing(file) as scratch:
        scratch.write_text(text, encoding="utf-8")


def read_document(file: PathLike, kind: str, newest_version: int) -> dict[str, Any]:
    """Open what `write_document` stored, refusing other formats and versions from the future."""
    try:
        document = json.loads(Path(file).read_bytes())
    except OSError as error:
        raise StorageError(f"Cannot open {file}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        raise StorageError(f"{file} is damaged or is not a {kind} file. Save it again.") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise StorageError(f"{file} is not a {kind} file. Check the path.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise StorageError(f"{file} is damaged: its version is {version!r}. Save it again.")
    if version > newest_version:
        raise StorageError(
            f"{file} has {kind} version {version!r}, and this release reads up to {newest_version}. "
            "Upgrade drpo-zipline."
        )
    return document
