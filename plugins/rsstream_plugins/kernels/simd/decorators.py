"""The decorator for the functions that only kernels call.

Its name starts with `inner` because the compile cache looks for `@inner` to tell which files hold kernels.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from rsstream import compiled

Function = TypeVar("Function", bound=Callable[..., Any])


def inner_nonallocating(function: Function) -> Function:
    """Compile a function that makes no arrays, and so is spared Numba's reference counting."""
    return compiled(function, inner=True, allocates=False)
