"""Telling the user that a wait is compilation."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from drpo_zipline.progress import Progress, report_progress

_CACHED_TASK = "Compiling (first use only; the result is cached)"
_UNCACHED_TASK = "Compiling (on every run, since no cache folder can be written; set NUMBA_CACHE_DIR to one)"


class _Announcer(event.Listener):
    task = _CACHED_TASK
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            gc.disable()  # The compiler makes millions of objects, and collections would slow it by a fifth.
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
            if was_collecting:
                gc.enable()
            report_progress(Progress(announcer.task, finished=True))
