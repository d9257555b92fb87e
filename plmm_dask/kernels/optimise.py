"""How LLVM optimises the kernels, in a third of the time that Numba's own way takes.

This leans on Numba's internals. Where those differ, Numba does it its own way.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Rolled(JITCodeLibrary):
    """Code that is optimised once, not twice, and whose loops are not unrolled.

    The kernels spell out their own vectors and blocks, so unrolling only multiplies their length.
    """

    def _optimize_final_module(self) -> None:
        if not hasattr(self._codegen, "_pass_builder"):
            return super()._optimize_final_module()
        tuning = llvm.create_pipeline_tuning_options(3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _Linked(_Rolled):
    """Code that is only ever linked into its callers, and optimised there.

    Numba would optimise it and make machine code of it on its own, and again at each level of
    calls above it. Here its own copy is emptied.
    """

    def _optimize_final_module(self) -> None:
        if hasattr(self, "_shared_module"):
            self._shared_module = self._final_module.clone()
            copies = (self._shared_module, "linkonce_odr"), (self._final_module, "internal")
            for module, linkage in copies:
                for function in module.functions:
                    if not function.is_declaration and function.linkage.name != "internal":
                        function.linkage = linkage
        super()._optimize_final_module()


class KernelCompiler(Compiler):
    """For a function that Python calls."""

    _library = _Rolled

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class InnerCompiler(KernelCompiler):
    """For a function that only kernels call."""

    _library = _Linked
