"""Telling the user that a wait is compilation."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event
from numba.core.compiler import Flags

from drpo_zipline.progress import Progress, report_progress

_CACHED_TASK = "Compiling (first use only; the result is cached)"
_UNCACHED_TASK = "Compiling (on every run, since no cache folder can be written; set NUMBA_CACHE_DIR to one)"


@cache
def _default_flags() -> dict[str, Any]:
    return {name: option.default for name, option in Flags.options.items()}


def _flag_values(flags: Any) -> dict[str, Any]:
    """What `Flags.values` gives, without a call for each flag. Numba asks at every look-up of a function."""
    return {**_default_flags(), **flags._values}


class _Announcer(event.Listener):
    task = _CACHED_TASK
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            gc.disable()  # The compiler makes millions of objects, and collections would slow it by a fifth.
            Flags.values = _flag_values  # type: ignore[method-assign]
            report_progress(Progress(self.task))

    def on_end(self, _: event.Event) -> None:
        """One announcement covers every function of a block."""


def announce_missing_cache() -> None:
    """Make later announcements say that their wait will come again, and how to prevent that."""
    _Announcer.task = _UNCACHED_TASK


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Raise a progress event if anything in the block has to be compiled."""
    announcer = _Announcer()
    was_collecting = gc.isenabled()
    try:
        with event.install_listener("numba:compile", announcer):
            yield
    finally:
        if announcer.announced:
            if "values" in vars(Flags):
                del Flags.values
            if was_collecting:
                gc.enable()
            report_progress(Progress(announcer.task, finished=True))
