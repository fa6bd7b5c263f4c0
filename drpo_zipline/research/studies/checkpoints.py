"""A study's finished work: a small file for each piece, named by a digest of all that produced it."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from drpo_zipline.errors import StorageError
from drpo_zipline.estimation.calibration import Kappas
from drpo_zipline.research.run import Run, load_run
from drpo_zipline.storage.documents import read_document, write_document
from drpo_zipline.storage.json_codec import decoding, plain

# A window's radii by confidence, or the reason why it has none.
Calibration = dict[float, Kappas | str]

_FORMAT = "drpo-calibration"
_VERSION = 1


def table_digest(table: pd.DataFrame) -> str:
    """Changes with any value, date or name of ``table``."""
    rows = pd.util.hash_pandas_object(table).to_numpy()
    return digest({"columns": list(table.columns), "rows": hashlib.sha256(rows.tobytes()).hexdigest()})


@cache
def _release() -> str:
    return version("drpo-zipline")


def digest(inputs: Mapping[str, Any]) -> str:
    """A name for the result of ``inputs``. Another release may compute it differently, so it counts too."""
    text = json.dumps([_release(), plain(inputs)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Checkpoints:
    """Stores work under ``folder``; with None, nothing is kept. What cannot be read counts as not done."""

    folder: Path | None

    def load_run(self, key: str) -> Run | None:
        """The walk-forward of a grid point, if it was finished."""
        if self.folder is not None:
            with suppress(StorageError):
                return load_run(self.folder / "points" / f"{key}.json")
        return None

    def save_run(self, key: str, run: Run) -> None:
        """Keep the walk-forward of a grid point."""
        if self.folder is not None:
            run.save(self.folder / "points" / f"{key}.json")

    def load_calibration(self, key: str) -> Calibration:
        """The confidences at which a window was calibrated."""
        if self.folder is not None:
            with suppress(StorageError):
                return read_calibration(self.folder / "calibrations" / f"{key}.json")
        return {}

    def save_calibration(self, key: str, calibration: Calibration) -> None:
        """Keep the radii of a window."""
        if self.folder is not None:
            levels = [
                {"confidence": confidence, **({"error": found} if isinstance(found, str) else asdict(found))}
                for confidence, found in calibration.items()
            ]
            write_document(
                self.folder / "calibrations" / f"{key}.json", _FORMAT, _VERSION, {"levels": levels}
            )


def read_calibration(file: Path) -> Calibration:
    """Open what `Checkpoints.save_calibration` wrote."""
    stored = read_document(file, _FORMAT, _VERSION)
    with decoding(file):
        return {
            level["confidence"]: level.get("error")
            or Kappas(float(level["kappa1"]), float(level["kappa2"]), tuple(level["notices"]))
            for level in stored["levels"]
        }
