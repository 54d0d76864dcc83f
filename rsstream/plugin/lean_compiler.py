"""Numba's compiler, spared the work that no kernel gains from.

- Numba optimises each function and makes machine code for it, and then does both again in every caller, since a
  caller holds a copy of all that it calls. Here that waits until the machine code is asked for, so it is done once.
- Numba tries every definition of an operator each time it meets one. Here its answers are remembered.
- Some of its passes are left out for the built-in kernels, which are known not to need them.
- Python's collector of cycles rests, since nearly all that the compiler makes stays in use.

These rely on Numba's internals, and hold only while a kernel is being compiled: a program's other uses of Numba are
compiled as ever. Try tests/plugin/test_lean_compiler.py and test_compiled.py on any new version of Numba.
"""

import ctypes
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from numba.core import codegen, compiler, typed_passes, types, untyped_passes

_ENVIRONMENT = "_ZN08NumbaEnv"  # starts the name of the global through which a function reaches Python objects
_UNREAD_ENVIRONMENT = ctypes.c_void_p()


def is_built_in(function: Callable[..., Any]) -> bool:
    return str(function.__module__).startswith(("rsstream.", "rsstream_plugins."))


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """The `pipeline_class` of a kernel."""

    def compile_extra(self, function: Any) -> Any:
        with _deferring_machine_code(self.state.targetctx.codegen()), _without_collector():
            self.state.typingctx = _RememberingTypes(self.state.typingctx, self.state.flags.nrt)
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        pipelines: list[Any] = super().define_pipelines()
        if not is_built_in(self.state.func_id.func):
            return pipelines
        for pipeline in pipelines:
            pipeline.passes = [(step, title) for step, title in pipeline.passes if self._needs(step)]
            pipeline.finalize()
        return pipelines

    def _needs(self, step: type) -> bool:
        if step is untyped_passes.InlineClosureLikes:  # for comprehensions and nested functions
            return any(isinstance(constant, CodeType) for constant in self.state.func_id.code.co_consts)
        return True


class InnerCompiler(KernelCompiler):
    """The `pipeline_class` of a function that only kernels call. Its array expressions are left unfused."""

    def _needs(self, step: type) -> bool:
        if step is typed_passes.IRLegalization:  # it marks where each variable's reference is given up
            return bool(self.state.flags.nrt)
        return step not in (typed_passes.NopythonRewrites, typed_passes.AnnotateTypes) and super()._needs(step)


class _DeferredLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A function's LLVM code. It is finalised, that is optimised whole and made into machine code, only on demand."""

    def add_linking_library(self, library: Any) -> None:
        if _is_deferred(library):
            self._linking_libraries += [library, *library._linking_libraries]
        else:
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do as well, and only once."""
        module.data_layout = self._codegen._data_layout

    def get_pointer_to_function(self, name: str) -> int:
        """Numba asks for every function's wrapper for Python, and takes 0 if it has none."""
        module = self._final_module
        if self._finalized or any(function.name == name for function in module.functions) or self._uses_python():
            return int(super().get_pointer_to_function(name))
        # Numba's next step is to write to the function's environment, so that must have an address.
        for variable in module.global_variables:
            if variable.name.startswith(_ENVIRONMENT):
                self._codegen._engine.add_global_mapping(variable, ctypes.addressof(_UNREAD_ENVIRONMENT))
        return 0

    def _uses_python(self) -> bool:
        return str(self._final_module).count(_ENVIRONMENT) > 1  # the first is its definition

    def _get_module_for_linking(self) -> Any:
        if self._finalized:
            return super()._get_module_for_linking()
        module = self._final_module.clone()
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"  # as Numba has it: the caller drops what it has inlined
        return module


def _is_deferred(library: Any) -> bool:
    return isinstance(library, _DeferredLibrary) and not library._finalized


class _RememberingTypes:
    """Stands in for Numba's typing context, and remembers the signature that each call of a built-in resolved to."""

    _signatures: dict[Any, Any] = {}  # noqa: RUF012 - shared by all the functions that are compiled

    def __init__(self, context: Any, counts_references: bool) -> None:
        self._context = context
        self._counts_references = counts_references  # Numba compiles its built-ins apart for each setting

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or isinstance(function, types.Dispatcher):
            return self._context.resolve_function_type(function, arguments, keywords)
        return self._remembered(self._resolve_call, function, *arguments)

    def _resolve_call(self, function: Any, *arguments: Any) -> Any:
        return self._context.resolve_function_type(function, arguments, {})

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self._remembered(self._context.resolve_setitem, target, index, value)

    def _remembered(self, resolve: Any, *question: Any) -> Any:
        key = (resolve.__name__, *question, self._counts_references)
        if self._signatures.get(key) is None:
            self._signatures[key] = resolve(*question)
        return self._signatures[key]


@contextmanager
def _deferring_machine_code(generator: Any) -> Iterator[None]:
    """Numba's compiler lock is held, so no other thread sees the change."""
    before = generator._library_class
    generator._library_class = _DeferredLibrary
    try:
        yield
    finally:
        generator._library_class = before


@contextmanager
def _without_collector() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
