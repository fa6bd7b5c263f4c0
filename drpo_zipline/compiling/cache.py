"""A disk cache that knows all the code in a kernel.

Numba's own cache looks only at the file in which a kernel is defined. So after an upgrade or an edit that
changed a function it calls, the old machine code would go on running.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_CONSTANT_TYPES = (int, float, str, tuple, np.generic, np.dtype)


class WholeKernelCache(FunctionCache):
    """Stamps its entries with `fingerprint`. Numba replaces an entry whose stamp differs."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Numba's own would first import all that its compiler knows, which machine code does not need."""
        self._stamp()
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)

    def is_empty(self) -> bool:
        """Whether nothing was stored from the present sources."""
        self._stamp()
        with self._guard_against_spurious_io_errors():
            return not self._cache_file._load_index()

    def _stamp(self) -> None:
        # Numba always tries to load before it saves, and by then every function of the kernel is defined.
        self._cache_file._source_stamp = fingerprint(self._py_func)
        try:
            with self._guard_against_spurious_io_errors():
                self._cache_file._load_index()
        except (ImportError, AttributeError):
            # Numba unpickles an index before it looks at the stamp, and an old one can name types that are
            # gone.
            self.flush()


def cache_of(kernel: Callable[..., Any]) -> WholeKernelCache | None:
    """None if the kernel is interpreted, or no folder can be written."""
    found = getattr(kernel, "_cache", None)
    return found if isinstance(found, WholeKernelCache) else None


def fingerprint(kernel: Callable[..., Any]) -> str:
    """A digest of the constants that a kernel reads, and of each source file that contributes to it."""
    parts = {_file_digest(file) for file in Path(__file__).parent.glob("*.py")}
    parts.add(f"bounds checks: {bool(vars(numba.config)['BOUNDSCHECK'])}")
    pending: list[Any] = [kernel]
    seen = {id(kernel)}
    package = kernel.__module__.partition(".")[0]
    while pending:
        definition = pending.pop()
        module = definition if isinstance(definition, ModuleType) else sys.modules[definition.__module__]
        parts.add(_file_digest(Path(inspect.getfile(module))))
        for name, value in _used_by(definition):
            if isinstance(value, _CONSTANT_TYPES):
                parts.add(f"{module.__name__}.{name} = {value!r}")
            elif (used := _definition_in(package, value)) is not None and id(used) not in seen:
                seen.add(id(used))
                pending.append(used)
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _used_by(definition: Any) -> Iterator[tuple[str, Any]]:
    """The types in a function's or named tuple's annotations, and the globals that a function reads."""
    for name, annotation in inspect.get_annotations(definition).items():
        for kind in getattr(annotation, "__args__", (annotation,)):  # A union counts as its members.
            yield name, kind
    if inspect.isfunction(definition):
        for name in _names_in(definition.__code__):
            if name in definition.__globals__:
                yield name, definition.__globals__[name]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _definition_in(package: str, value: Any) -> Any:
    """The function, class or module of ``package`` behind ``value``; None if it is anything else."""
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, ModuleType):
        home = value.__name__
    elif inspect.isfunction(value) or inspect.isclass(value):
        home = value.__module__
    else:
        return None
    return value if home.partition(".")[0] == package else None


@cache
def _file_digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
