"""A quicker way through numba's compiler: each kernel is optimised once, as a whole.

Left to itself, numba optimises each inner kernel and makes machine code of it, and does so again inside each
caller. This builds on numba's internals. Where they change, the compiler is started again without it.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):  # type: ignore[misc]
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        """numba's passes here only prune reference counts, which kernels do without."""
        module.data_layout = self._codegen._data_layout

    def _definitions(self) -> list[Any]:
        return [function for function in self._final_module.functions if not function.is_declaration]


class _Whole(_Library):
    """A kernel that Python calls, with all its inner kernels."""

    def _optimize_final_module(self) -> None:
        # LLVM can drop the unused arguments of a function that nobody else sees, which is most of a state.
        for function in self._definitions():
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Part(_Library):
    """An inner kernel. Its callers link its code as it is, and only its variables become machine code."""

    def _optimize_final_module(self) -> None:
        for function in self._definitions():
            function.linkage = binding.Linkage.linkonce_odr
        self._shared_module = code = self._final_module
        environments = [str(variable) for variable in code.global_variables if "NumbaEnv" in variable.name]
        header = str(self._codegen._create_empty_module(self.name))
        self._final_module = binding.parse_assembly("\n".join([header, *environments]))


class Pipeline(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        kind = _Part if self.state.flags.no_cpython_wrapper else _Whole
        self.state.library = kind(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
