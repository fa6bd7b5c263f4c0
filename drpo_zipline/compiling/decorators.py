"""The three kinds of compiled function: a kernel, a step of one, and a routine that one takes as an argument.

With ``NUMBA_DISABLE_JIT=1`` all three stay plain Python, which a debugger can enter.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numba.experimental import function_type  # noqa: F401  (gives routines their type)
from numba.extending import typeof_impl

from drpo_zipline.compiling.announcing import announce_missing_cache
from drpo_zipline.compiling.cache import WholeKernelCache
from drpo_zipline.compiling.linking import LinkOnlyCompiler
from drpo_zipline.compiling.second_core import is_second_process

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counting.
# Reordering sums lets loops vectorise. The flags that assume away infinities and NaN stay off.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
# Numba's annotations lack its settings and the options for wrappers.
_njit: Any = numba.njit
_IS_INTERPRETED = bool(vars(numba.config)["DISABLE_JIT"])
# Numba compiles a callee once more for an argument that starts as the literal 0. It does not for this.
ZERO = cast(int, np.int64(0))


def _enable_cache(compiled: Any, function: Callable[..., Any]) -> None:
    try:
        compiled._cache = WholeKernelCache(function)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        announce_missing_cache()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if _IS_INTERPRETED:
        return function
    compiled = _njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    _enable_cache(compiled, function)
    return cast(_Function, compiled)


def step(function: _Function) -> _Function:
    """Compile a function that only compiled code calls. It becomes machine code inside its kernels."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, _njit(pipeline_class=LinkOnlyCompiler, **wrappers, **_OPTIONS)(function))


class _Routine(numba.types.WrapperAddressProtocol):
    """A compiled function that knows its own type, which numba would otherwise work out on every call."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled
        self.type = numba.typeof(compiled)

    def __wrapper_address__(self) -> int:
        return int(self._compiled.address)

    def signature(self) -> Any:
        return self.type.signature


typeof_impl.register(_Routine)(lambda routine, _: routine.type)


def routine(function: _Function, result: object, arguments: tuple[object, ...]) -> _Function:
    """Compile a function that kernels take as an argument, for values like ``arguments`` and ``result``.

    A `step` is compiled again inside each kernel that uses it. Behind a pointer, a large one is compiled
    once.
    """
    if _IS_INTERPRETED:
        return function
    types = (tuple(map(numba.typeof, arguments)), numba.typeof(result))
    compiled = CFunc(function, types, locals={}, options=dict(_OPTIONS))
    _enable_cache(compiled, function)
    if not is_second_process():  # which needs only the type, since it runs no kernel that takes one
        compiled.compile()
    return cast(_Function, _Routine(compiled))
