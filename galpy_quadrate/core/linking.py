"""How Numba's compiler joins helpers into kernels, and skips needless work.

Left alone, Numba turns each helper into machine code, and optimises a further copy of it within
every caller. The copies share one symbol, so a kernel runs whichever the process met first. They
fuse different products into sums, and results would depend on what had been cached. Here a kernel
has private copies, and a helper is never optimised or turned into machine code on its own.

All of this uses Numba's internals, which is why pyproject.toml bounds its version.
"""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites

__all__ = ["HelperCompiler", "KernelCompiler"]

# These passes look for expressions on whole arrays, which no kernel has.
_NEEDLESS = (NopythonRewrites,)
_OPERATORS = {getattr(operator, name) for name in operator.__all__}
_signatures: dict[Any, Any] = {}


class _KernelLibrary(JITCodeLibrary):
    def finalize(self) -> None:
        self._own = {function.name for function in self.get_defined_functions()}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.name not in self._own:
                function.linkage = "internal"
        super()._optimize_final_module()


class _HelperLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Set the code aside for its callers. Numba then needs only its variables to exist."""
        whole = self._shared_module = self._final_module
        for function in self.get_defined_functions():
            function.linkage = "linkonce_odr"
        variables = (str(v) for v in whole.global_variables if v.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly("\n".join(variables))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout


@contextmanager
def _remembering_operators(context: Any) -> Iterator[None]:
    """Numba tries dozens of meanings for each + and *, however often it has met those operands."""
    if "resolve_function_type" in vars(context):  # a caller is being compiled
        yield
        return
    resolve = context.resolve_function_type

    def remembered(function: Any, args: Any, kws: Any) -> Any:
        if kws or not (isinstance(function, types.Function) and function.typing_key in _OPERATORS):
            return resolve(function, args, kws)
        if (key := (function, *args)) not in _signatures:
            _signatures[key] = resolve(function, args, kws)
        return _signatures[key]

    context.resolve_function_type = remembered
    try:
        yield
    finally:
        del context.resolve_function_type


class KernelCompiler(Compiler):
    """The `pipeline_class` of a function that Python calls."""

    _library: Any = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _remembering_operators(self.state.typingctx):
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(KernelCompiler):
    """That of a function that only kernels call."""

    _library = _HelperLibrary
