"""A numba pipeline for functions that only compiled code calls.

numba optimises every function together with all that it calls, and turns that into machine code,
so a deep call tree is compiled many times over. Only an entry point is ever run. This pipeline
leaves both steps to it, which saves about half of the first compilation.
"""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

NEWEST_TRIED = (0, 68)  # it overrides private methods, so a newer numba gets its own pipeline


class _Library(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba goes on to store a pointer in the function's environment, so that has to exist.
        stub = ir.Module()
        for variable in self._final_module.global_variables:
            if "NumbaEnv" in variable.name:
                slot = ir.GlobalVariable(stub, ir.IntType(64), variable.name)
                slot.linkage, slot.initializer = "common", ir.Constant(ir.IntType(64), 0)
        whole, self._final_module = self._final_module, binding.parse_assembly(str(stub))
        super()._finalize_final_module()
        self._stub, self._final_module = self._final_module, whole


class _LinkOnly(Compiler):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.state.library = _Library(self.state.targetctx.codegen(), "callee")


PIPELINE = _LinkOnly if numba.version_info.short <= NEWEST_TRIED else Compiler
