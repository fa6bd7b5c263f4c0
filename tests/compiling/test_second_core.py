"""The second process of a first compilation."""

import importlib
import sys
from contextlib import suppress

import psutil
import pytest

from drpo_zipline.compiling import second_core
from drpo_zipline.compiling.cache import cache_of

KERNELS = """
import pathlib
from drpo_zipline.compiling import kernel
from drpo_zipline.compiling.second_core import compile_only

@kernel
def double(value):
    return 2 * value

def work():
    with compile_only(double):
        double(1)
        pathlib.Path(__file__).with_name("ran").touch()
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "second_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(second_core.joblib, "cpu_count", lambda: 2)
    yield importlib.import_module("second_kernels")
    del sys.modules["second_kernels"]


def children():
    return set(psutil.Process().children())


def test_it_fills_the_cache_without_running_the_kernel_and_is_then_not_needed(module, tmp_path):
    helper, before = second_core.SecondCore(module.work, [module.double]), children()
    with helper.working():
        helper.wait()
    assert not cache_of(module.double).is_empty()
    assert not (tmp_path / "ran").exists()
    with helper.working():
        assert children() <= before
    assert module.double(4) == 8
    assert sum(module.double.stats.cache_hits.values()) == 1


def test_an_interrupt_ends_it(module):
    before = children()
    with suppress(KeyboardInterrupt), second_core.SecondCore(module.work, [module.double]).working():
        assert len(children() - before) == 1
        raise KeyboardInterrupt
    assert children() <= before


def test_one_core_needs_none(module, monkeypatch):
    monkeypatch.setattr(second_core.joblib, "cpu_count", lambda: 1)
    before = children()
    with second_core.SecondCore(module.work, [module.double]).working():
        assert children() <= before
