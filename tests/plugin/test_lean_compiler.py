"""What `lean_compiler` assumes of Numba's internals. The functions are made from text, so that no cache holds them."""

import gc

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numba.core.registry import cpu_target

from rsstream import compiled


def defined(text, module="rsstream_plugins.made_up"):
    names = {"compiled": compiled, "inner": lambda one: compiled(one, inner=True), "numba": numba, "np": np}
    names["__name__"] = module
    exec(text, names)
    return names


def has_machine_code(function):
    (result,) = function.overloads.values()
    return result.library._finalized


def test_only_the_kernel_gets_machine_code_until_ordinary_numba_needs_an_inner_function():
    names = defined("""
half = inner(lambda x: x / 2)
quarter = inner(lambda x: half(half(x)))
kernel = compiled(lambda x: quarter(x) + 1)
theirs = numba.njit(lambda x: quarter(x) - 1)
""")
    assert names["kernel"](6.0) == 2.5
    assert [has_machine_code(names[name]) for name in ("half", "quarter", "kernel")] == [False, False, True]
    assert names["theirs"](6.0) == 0.5
    assert type(names["theirs"].overloads[(numba.float64,)].library).__name__ == "JITCodeLibrary"


def test_an_inner_function_can_reach_python_and_raise(capsys):
    names = defined("""
@inner
def checked(x):
    if x < 0:
        raise ValueError("negative")
    print("root of", x)
    return x**0.5

kernel = compiled(lambda x: checked(x))
""")
    assert names["kernel"](4.0) == 2.0
    assert capsys.readouterr().out == "root of 4.0\n"
    with pytest.raises(ValueError, match="negative"):
        names["kernel"](-1.0)


def test_a_failure_leaves_numba_and_the_collector_as_they_were():
    generator = cpu_target.target_context.codegen()
    before = generator._library_class
    with pytest.raises(TypingError):
        defined("kernel = compiled(lambda x: x.nothing)")["kernel"](1.0)
    assert generator._library_class is before
    assert gc.isenabled()


@pytest.mark.slow
def test_a_kernel_may_use_comprehensions_array_expressions_and_ufuncs_and_be_passed_as_a_pointer():
    kernel = defined(
        """
cubed = numba.vectorize(lambda x: x * x * x)
odd = inner(lambda count: np.array([k * k for k in range(count)]) * 2 + 1)
kernel = compiled(lambda count: cubed(odd(count)).sum())
""",
        module="mine",
    )["kernel"]
    pointer = numba.types.FunctionType(numba.int64(numba.int64))
    call = numba.njit(numba.int64(pointer, numba.int64))(lambda function, count: function(count))
    assert call(kernel, 3) == kernel(3) == 1 + 3**3 + 9**3
