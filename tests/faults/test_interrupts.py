import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from drpo_zipline.storage.files import replacing_together

# Each worker sends itself Ctrl-C as its interpreter starts, long before any code of ours runs in it.
EARLY_INTERRUPT = """
import os, signal, sys
if "joblib.externals.loky.backend.popen_loky_posix" in sys.orig_argv:
    os.kill(os.getpid(), signal.SIGINT)
"""
TWO_WORKERS = """
from drpo_zipline.research.studies.workers import open_workers
with open_workers(2, None) as run:
    run({"answer": int}, print)
"""


def write_pair(folder, text):
    with replacing_together(folder) as place:
        for name in "ab":
            (place / name).write_text(text)


def test_an_interrupt_between_two_files_waits_for_the_second(tmp_path, monkeypatch):
    write_pair(tmp_path, "old")
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_pair(tmp_path, "new")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new", "new"]


def test_only_old_scratch_of_our_own_is_cleared(tmp_path):
    old, recent, theirs = (tmp_path / f".{name}.partial" for name in ("a" * 32, "b" * 32, "notes"))
    for file in (old, recent, theirs):
        file.touch()
    for file in (old, theirs):
        os.utime(file, (0, 0))
    write_pair(tmp_path, "new")
    assert set(tmp_path.glob(".*")) == {recent, theirs}


def test_a_worker_that_is_still_starting_ignores_an_interrupt(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(EARLY_INTERRUPT)
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", TWO_WORKERS], env=environment, capture_output=True, text=True, timeout=200
    )
    assert (done.stdout, done.stderr) == ("answer 0\n", "")
