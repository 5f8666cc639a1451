"""A numba pipeline for functions that only compiled code calls.

numba optimises every function together with all that it calls, and turns that into machine code,
so a deep call tree is compiled many times over. Only an entry point is ever run. This pipeline
leaves linking and both those steps to it, which saves over half of the first compilation.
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
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        # Linking at every level would copy a leaf once for each caller above it.
        self._callees = self._linking_libraries
        self._linking_libraries = []
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        module = _own_module(self).clone()
        # LLVM links in only what is already called, so callers go first.
        for library in reversed([*_callees_first(self, {})][:-1]):
            module.link_in(_own_module(library), preserve=True)
        return module

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba goes on to store a pointer in the function's environment, so that has to exist.
        stub = ir.Module()
        for variable in self._final_module.global_variables:
            if "NumbaEnv" in variable.name:
                slot = ir.GlobalVariable(stub, ir.IntType(64), variable.name)
                slot.linkage = "common"
                slot.initializer = ir.Constant(ir.IntType(64), 0)
        whole = self._final_module
        self._final_module = binding.parse_assembly(str(stub))
        super()._finalize_final_module()
        self._stub = self._final_module
        self._final_module = whole


def _own_module(library: Any) -> Any:
    return JITCodeLibrary._get_module_for_linking(library)


def _callees_first(library: Any, done: dict[Any, None]) -> dict[Any, None]:
    if library not in done:
        for callee in getattr(library, "_callees", ()):
            _callees_first(callee, done)
        done[library] = None
    return done


class _LinkOnly(Compiler):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.state.library = _Library(self.state.targetctx.codegen(), "callee")


PIPELINE = _LinkOnly if numba.version_info.short <= NEWEST_TRIED else Compiler
