"""Numba compilation with a cache that can be trusted.

Numba's own `cache=True` fails at import where no folder is writable, and misses changes to the functions and
constants that a kernel takes from other files. Here each entry is filed under a digest of all that its kernel refers
to. Extensions of Numba, such as new operators, are not referred to by name, so the cache's folder is also named after
every file of the package that has kernels.
"""

import functools
import hashlib
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy
from numba.core import event
from numba.core.caching import FunctionCache

from rsstream.model.notices import Level, Notice, send_notice
from rsstream.plugin.cache import cache_folder, package_of, source_files
from rsstream.plugin.kernel_inputs import inputs_digest
from rsstream.plugin.lean_compiler import InnerCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_kernels: weakref.WeakSet[Any] = weakref.WeakSet()  # all that `compiled` has made


def compiled(function: Function, *, inner: bool = False, allocates: bool = True) -> Function:
    """Compile a kernel with Numba on first use, and keep the machine code for later runs.

    Division by zero gives infinity or NaN, as in NumPy, and the kernel runs without the interpreter lock. No operations
    are reordered or fused: the process that compiles a kernel runs other machine code than one that loads it from the
    cache, and the two must agree to the last bit.

    With `inner`, only kernels can call the function, and it compiles faster. If it neither makes nor returns an array,
    `allocates=False` also spares it Numba's counting of references.
    """
    # A wrapper for C lets a kernel be passed as a function pointer, which no built-in one is.
    is_built_in = str(function.__module__).startswith(("rsstream.", "rsstream_plugins."))
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": inner or is_built_in, "_nrt": allocates}
    if inner:
        return cast(Function, numba.njit(function, no_cpython_wrapper=True, pipeline_class=InnerCompiler, **options))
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
    return cast(Function, kernel)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return compiled(function, inner=True)


# In a kernel, `plain_int(2)` keeps Numba from compiling the function that it is passed to anew for that constant.
plain_int = cast(Callable[[Any], int], numpy.int64)


@functools.cache
def _kernel_folder(package: Path) -> Path | None:
    digest = hashlib.sha256()
    for path in source_files(package):
        text = path.read_bytes()
        if any(sign in text for sign in (b"@compiled", b"@inner", b"numba")):
            digest.update(text)
    return cache_folder("kernels", digest.hexdigest()[:16])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged entry is compiled again, and a full disk costs only the saving."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return (*super()._index_key(signature, codegen), inputs_digest(self._py_func))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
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
        kernel = compilation.data["dispatcher"]
        if self.depth == 0 and kernel in _kernels:
            name = kernel.py_func.__name__.strip("_").replace("_", " ")
            send_notice(Notice(Level.COMPILING, f"compiling '{name}' for this CPU (only the first time)"))
        self.depth += 1

    def on_end(self, compilation: Any) -> None:
        self.depth -= 1


event.register("numba:compile", _CompileNotifier())
