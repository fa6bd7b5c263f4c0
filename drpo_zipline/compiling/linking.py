"""Compiling a function only as far as its callers need.

Numba optimises every function and turns it into machine code, and then does both again inside each caller.
For a function that Python never calls, the first time is wasted, and it would make small, readable functions
costly. This pipeline stops at LLVM's intermediate code, which the calling kernel links in and optimises once.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Numba gives each function a global of this kind, and writes to it once the function is compiled.
_ENVIRONMENT = "NumbaEnv"


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_functions(self, _: Any) -> None:
        """Left to the kernel that links this code in."""

    def _optimize_final_module(self) -> None:
        """Left to the kernel that links this code in."""

    def _finalize_final_module(self) -> None:
        """Keep the code for linking, and load only the globals that numba expects to find in memory."""
        self._finalized = True
        self._get_module_for_linking()
        code = self._final_module
        environments = [str(variable) for variable in code.global_variables if _ENVIRONMENT in variable.name]
        self._final_module = llvm.parse_assembly("\n".join(environments))
        super()._finalize_final_module()


class LinkOnlyCompiler(Compiler):
    """Numba's usual pipeline, into a library that makes no machine code."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), "step")
