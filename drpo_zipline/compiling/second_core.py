"""Compiling some kernels in a second process, since numba's compiler uses one core.

That process only fills the disk cache. If it fails, the first finds nothing there and compiles them itself.
"""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Lock, Thread
from typing import Any

import joblib
import numba

from drpo_zipline.compiling.cache import cache_of

# Many times what the work takes. After it the first process stops waiting, and compiles for itself.
_MOST_SECONDS = 120
_is_second = False


class _OnlyCompiledError(Exception):
    """Ends a call between the compilation of a kernel and its run."""


class SecondCore:
    """Runs ``work``, a module's function that compiles ``kernels``, if the cache lacks any of them."""

    def __init__(self, work: Callable[[], None], kernels: Sequence[Callable[..., Any]]) -> None:
        self._work = work
        self._kernels = kernels
        self._lock = Lock()
        self._process: subprocess.Popen[bytes] | None = None

    @contextmanager
    def working(self) -> Iterator[None]:
        """The process ends with the block that started it, at the latest."""
        with self._lock:
            process = self._start() if self._process is None and self._would_help() else None
            self._process = self._process or process
        if process is None:
            yield
            return
        with process:
            try:
                yield
            finally:
                self._process = None
                process.kill()
                process.wait()

    def wait(self) -> None:
        """Return when the second process, if there is one, has stored what it could."""
        if (process := self._process) is not None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_MOST_SECONDS)

    def _would_help(self) -> bool:
        caches = [cache_of(kernel) for kernel in self._kernels if not getattr(kernel, "overloads", None)]
        if not any(cache is not None and cache.is_empty() for cache in caches):
            return False
        is_worker = multiprocessing.parent_process() is not None  # whose pool already uses the cores
        is_python = bool(sys.executable) and not getattr(sys, "frozen", False)
        return is_python and not is_worker and joblib.cpu_count() > 1

    def _start(self) -> subprocess.Popen[bytes] | None:
        path = [str(folder) for folder in sys.path]
        program = (
            f"import gc, sys; gc.disable(); sys.path[:] = {path!r}; from {__name__} import serve; "
            f"from {self._work.__module__} import {self._work.__name__} as work; serve(work)"
        )
        command = [sys.executable, "-c", program]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(vars(numba.config)["CACHE_DIR"])}
        silent = subprocess.DEVNULL
        try:
            return subprocess.Popen(
                command, env=environment, stdin=subprocess.PIPE, stdout=silent, stderr=silent
            )
        except OSError:
            return None


def serve(work: Callable[[], None]) -> None:
    """Be the second process. Its input closes when the first dies, however that happens."""
    global _is_second

    # On Windows, a pending read of the standard input itself would block the loading of libraries.
    from_parent = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())

    def follow_parent() -> None:
        os.read(from_parent, 1)
        os._exit(1)

    _is_second = True
    Thread(target=follow_parent, daemon=True).start()
    work()
    os._exit(0)  # the first process is waiting, and there is nothing to tidy


def is_second_process() -> bool:
    """Whether this process only fills the cache for another."""
    return _is_second


@contextmanager
def compile_only(kernel: Any) -> Iterator[None]:
    """Leave the block once its call of ``kernel`` has compiled it, before the kernel runs."""
    compile_for = kernel._compile_for_args

    def compile_and_leave(*arguments: Any) -> None:
        compile_for(*arguments)
        raise _OnlyCompiledError

    kernel._compile_for_args = compile_and_leave
    try:
        with suppress(_OnlyCompiledError):
            yield
    finally:
        del kernel._compile_for_args
