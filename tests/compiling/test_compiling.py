"""The cache never serves old code, steps link correctly, and bounds checks do catch a wrong index."""

import importlib
import os
import subprocess
import sys

import numba.core.caching
import numpy as np
import pytest

from drpo_zipline import compiling
from drpo_zipline.compiling import announcing, cache
from drpo_zipline.progress import watch_progress

SOURCES = {
    "__init__": "",
    "constants": "RATE = 2\n",
    "shapes": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    first: int\n    second: int\n",
    "steps": (
        "from drpo_zipline.compiling import step\n"
        "from sample.constants import RATE\n"
        "@step\ndef scaled(value):\n    return RATE * value\n"
    ),
    "top": (
        "from drpo_zipline.compiling import kernel\n"
        "from sample.shapes import Pair\n"
        "from sample.steps import scaled\n"
        "@kernel\ndef answer(pair: Pair | None):\n    return scaled(pair.first)\n"
    ),
    "unrelated": "VALUE = 1\n",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a small package of kernels afresh, as a new process would, after changing one of its files."""
    (tmp_path / "sample").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "sample" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        cache._file_digest.cache_clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
            del sys.modules[name]

    def load(name="unrelated", old="", new=""):
        forget()
        (tmp_path / "sample" / f"{name}.py").write_text(SOURCES[name].replace(old, new))
        return importlib.import_module("sample.top")

    yield load
    forget()


@pytest.mark.parametrize(
    ("change", "expected", "is_cached"),
    [
        (("unrelated", "1", "2"), 10, True),
        (("steps", "RATE * value", "RATE + value"), 7, False),
        (("constants", "2", "3"), 15, False),
        (("shapes", "first: int\n    second", "second: int\n    first"), 14, False),
    ],
)
def test_the_cache_follows_all_of_a_kernels_sources(load, change, expected, is_cached):
    before = load()
    assert before.answer(before.Pair(5, 7)) == 10
    after = load(*change)
    assert after.answer(after.Pair(5, 7)) == expected
    assert bool(after.answer.stats.cache_hits) == is_cached


def test_a_cache_that_names_a_type_which_is_gone_is_replaced(load, tmp_path):
    before = load()
    assert before.answer(before.Pair(5, 7)) == 10
    (tmp_path / "sample" / "top.py").write_text(SOURCES["top"].replace("Pair", "Couple"))
    after = load("shapes", "Pair", "Couple")
    assert after.answer(after.Couple(5, 7)) == 10


def test_without_a_cache_folder_code_still_compiles_and_says_so(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    monkeypatch.setattr(announcing._Announcer, "task", announcing._Announcer.task)
    events = []
    with watch_progress(events.append), compiling.announcing_compilation():
        assert compiling.kernel(lambda value: value + 1)(1) == 2
    assert "NUMBA_CACHE_DIR" in events[0].task
    assert events[-1].finished


@compiling.step
def _entry(values, place):
    return values[place]


def _entry_behind_a_pointer(values, place):
    return _entry(values, place)


@compiling.kernel
def _call(function, values, place):
    return function(values, place)


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="make test-bounds runs this")
def test_bounds_checks_reach_steps_and_routines(monkeypatch):
    values = np.zeros(3)
    with pytest.raises(IndexError):
        compiling.kernel(_entry_behind_a_pointer)(values, 3)
    reports = []
    monkeypatch.setattr(sys, "unraisablehook", reports.append)
    _call(compiling.routine(_entry_behind_a_pointer, 0.0, (values, 0)), values, 3)
    assert [report.exc_type for report in reports] == [IndexError]


SOLVE = """
import numpy as np, pandas as pd
from drpo_zipline import MaxWeight, MinVarianceAllocator
for constraints in ([], [MaxWeight(0.6)]):
    allocator = MinVarianceAllocator(k=2, method="branch-and-bound", constraints=constraints)
    allocation = allocator.allocate_moments(pd.Series(np.zeros(3)), pd.DataFrame(np.diag([1, 3, 9]) / 1e4))
    print(allocation.summary()["status"], *allocation.held.round(3))
"""


def test_the_solver_also_runs_as_plain_python_for_a_debugger():
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", SOLVE], env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["optimal 0.75 0.25", "optimal 0.6 0.4"], done.stderr
