"""Numba compilation with a cache that can be trusted.

Numba's own `cache=True` fails at import where no folder is writable, and misses changes to the functions and
constants that a kernel takes from other files. Here each entry is filed under a digest of all that its kernel refers
to. Extensions of Numba, such as new operators, are not referred to by name, so the cache's folder is also named after
every file of the package that has kernels.

A process that finds another compiling the kernel that it needs waits, and then loads it. This file and
lean_compiler.py hold all that the framework assumes of Numba's internals.
"""

import functools
import hashlib
import sys
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy
from numba.core import codegen, event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from rsstream.model.notices import Level, Notice, send_notice
from rsstream.plugin.cache import cache_folder, package_of, source_files, taking_turns
from rsstream.plugin.kernel_inputs import inputs_digest
from rsstream.plugin.lean_compiler import InnerCompiler, KernelCompiler, is_built_in

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILING = Notice(Level.COMPILING, "compiling the signal processing for this CPU (only the first time)")

_kernels: weakref.WeakSet[Any] = weakref.WeakSet()  # all that `compiled` has made


def compiled(function: Function, *, inner: bool = False, allocates: bool = True) -> Function:
    """Compile a kernel with Numba on first use, and keep the machine code for later runs.

    Division by zero gives infinity or NaN, as in NumPy, and the kernel runs without the interpreter lock. No operations
    are reordered or fused: the process that compiles a kernel runs other machine code than one that loads it from the
    cache, and the two must agree to the last bit.

    With `inner`, the function is a part of other kernels, and is cached only with them. If it neither makes nor
    returns an array, `allocates=False` also spares it Numba's counting of references.
    """
    # A wrapper for C lets a kernel be passed as a function pointer, which no built-in one is.
    no_c_wrapper = inner or is_built_in(function)
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": no_c_wrapper, "_nrt": allocates}
    if inner:
        # Without its wrapper, a call from Python would crash. Only the built-in ones are sure to get none.
        options["no_cpython_wrapper"] = is_built_in(function)
        return cast(Function, numba.njit(function, pipeline_class=InnerCompiler, **options))
    kernel = numba.njit(function, nogil=True, pipeline_class=KernelCompiler, **options)
    _kernels.add(kernel)
    source = Path(function.__code__.co_filename)
    if numba.config.DISABLE_JIT or not source.is_file():
        return cast(Function, kernel)
    folder = _kernel_folder(package_of(source))
    if folder is not None:
        numbas_own_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            kernel._cache = _ForgivingCache(function)
        finally:
            numba.config.CACHE_DIR = numbas_own_folder
        kernel.compile = functools.partial(_load_or_compile, kernel.compile, kernel._cache)
    return cast(Function, kernel)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return compiled(function, inner=True)


def inner_nonallocating(function: Function) -> Function:
    """Compile a function that only kernels call, and that neither makes nor returns an array."""
    return compiled(function, inner=True, allocates=False)


# In a kernel, `plain_int(2)` keeps Numba from compiling the function that it is passed to anew for that constant.
plain_int = cast(Callable[[Any], int], numpy.int64)


def first_run_marker() -> Path | None:
    """Return the place for a file that lasts as long as the framework's cached kernels are valid, if any are kept."""
    folder = None if numba.config.DISABLE_JIT else _kernel_folder(package_of(Path(__file__)))
    target = (sys.version, numba.__version__, numba.config.CPU_NAME, codegen.get_host_cpu_features())
    return None if folder is None else folder / f"started-{hashlib.sha256(repr(target).encode()).hexdigest()[:16]}"


def _load_or_compile(numbas_method: Callable[[Any], Any], cache: "_ForgivingCache", signature: Any) -> Any:
    with global_compiler_lock:
        try:
            return numbas_method(signature)
        finally:
            cache.end_turn()


@functools.cache
def _kernel_folder(package: Path) -> Path | None:
    digest = hashlib.sha256()
    for path in source_files(package):
        text = path.read_bytes()
        if any(sign in text for sign in (b"@compiled", b"@inner", b"numba")):
            digest.update(text)
    return cache_folder("kernels", digest.hexdigest()[:16])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged entry is compiled again, and a full disk costs only the saving. Processes take turns at a miss."""

    _turn: ExitStack | None = None  # held from a miss until the kernel is saved, or has failed to compile

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return (*super()._index_key(signature, codegen), inputs_digest(self._py_func))

    def load_overload(self, signature: Any, context: Any) -> Any:
        result = self._load(signature, context)
        if result is not None or self._turn is not None:
            return result
        send_notice(_COMPILING)
        self._turn = ExitStack()
        self._turn.enter_context(taking_turns(Path(self.cache_path, f"{self._impl.filename_base}.lock")))
        return self._load(signature, context)  # the last to have a turn may have saved it

    def end_turn(self) -> None:
        if self._turn is not None:
            self._turn.close()
            self._turn = None

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            if not is_built_in(self._py_func):
                return super().load_overload(signature, context)
            # That would first import all that Numba can compile, and SciPy's BLAS. These need only its allocator.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError:
            self.disable()


class _CompileNotifier(event.Listener):  # type: ignore[misc]
    """Says what a pause is for, when a kernel is called that the cache does not hold."""

    depth = 0

    def on_start(self, compilation: Any) -> None:
        if self.depth == 0 and compilation.data["dispatcher"] in _kernels:
            send_notice(_COMPILING)
        self.depth += 1

    def on_end(self, compilation: Any) -> None:
        self.depth -= 1


event.register("numba:compile", _CompileNotifier())
