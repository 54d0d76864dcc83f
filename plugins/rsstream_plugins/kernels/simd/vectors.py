"""SIMD numbers, with which a kernel reads like scalar code and runs on LANES windows at once.

A `Real` or `Complex` holds a number for each lane, and a `Mask` a truth value. They have + - * / < > and & | ^ ~.
A plain number stands for the same value in every lane. The functions are:

    splat(x)                  the plain number x in every lane
    pair(real, imag)          a complex number
    conj, abs2, sqrt, log, exp
    mac(total, a, b)          total + a * b, fused where the CPU can
    where(mask, a, b)         a in the lanes of the mask, and b in the others
    minimum, maximum          lane by lane; the first argument if either is NaN
    any_lane(mask)            whether the mask holds in some lane
    holds_in_lane(mask, k)    whether it holds in lane k
    first_lane(mask)          the number of the first lane in which it holds
    max_of_lanes(x)           the largest value of all the lanes, as a plain number
    to_float32, to_float64    single precision costs half, and serves for first guesses and for screening
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from rsstream_plugins.kernels.simd.lowering import (
    LANES,
    REAL,
    REAL32,
    ComplexType,
    Emitter,
    Parts,
    call_llvm,
    kernel_function,
    multiply_add,
    part_of,
    shuffle,
)

# For annotations: these values exist only inside compiled code.
Real = Any
Complex = Any
Mask = Any


def _select(builder: Any, mask: Any, a: Parts, b: Parts) -> Parts:
    return [builder.select(mask, x, y) for x, y in zip(a, b, strict=True)]


def _second_if(symbol: str) -> Emitter:
    """Emit b where `b symbol a` holds, and a elsewhere."""
    return lambda builder, a, b: _select(builder, builder.fcmp_ordered(symbol, b[0], a[0]), b, a)


def _elementwise(name: str) -> Emitter:
    return lambda builder, a: [call_llvm(builder, name, a[0])]


def _conj(builder: Any, z: Parts) -> Parts:
    real, imag = z
    return [real, builder.fneg(imag)]


def _abs2(builder: Any, z: Parts) -> Parts:
    real, imag = z
    return [call_llvm(builder, "fmuladd", real, real, builder.fmul(imag, imag))]


def _any_lane(builder: Any, mask: Any) -> Parts:
    bits = builder.bitcast(mask, ir.IntType(LANES))
    return [builder.icmp_unsigned("!=", bits, bits.type(0))]


@intrinsic  # type: ignore[untyped-decorator]
def holds_in_lane(typing_context: Any, mask: Any, lane: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), values[1].type)
        return builder.trunc(builder.lshr(bits, values[1]), ir.IntType(1))

    return types.boolean(mask, types.int64), emit


def _first_lane(builder: Any, mask: Any) -> Parts:
    bits = builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))
    return [builder.cttz(bits, ir.IntType(1)(0))]  # counts the trailing zeros


def _max_of_lanes(builder: Any, parts: Parts) -> Parts:
    """Keep the larger of the vector's two halves, until one number is left."""
    (value,) = parts
    half = LANES // 2
    while half > 0:
        low = shuffle(builder, value, value, list(range(half)))
        high = shuffle(builder, value, value, list(range(half, 2 * half)))
        value = builder.select(builder.fcmp_ordered(">", high, low), high, low)
        half //= 2
    return [builder.extract_element(value, ir.IntType(32)(0))]


splat = kernel_function("splat", lambda builder, a: a, arguments=1, result=REAL)
pair = kernel_function("pair", lambda builder, real, imag: [*real, *imag], arguments=2, result=ComplexType)
conj = kernel_function("conj", _conj, arguments=1)
abs2 = kernel_function("abs2", _abs2, arguments=1, result=part_of)
sqrt = kernel_function("sqrt", _elementwise("sqrt"), arguments=1)
log = kernel_function("log", _elementwise("log"), arguments=1, result=REAL)
exp = kernel_function("exp", _elementwise("exp"), arguments=1, result=REAL)
mac = kernel_function("mac", multiply_add, arguments=3)
where = kernel_function("where", _select, arguments=3)
minimum = kernel_function("minimum", _second_if("<"), arguments=2)
maximum = kernel_function("maximum", _second_if(">"), arguments=2)
any_lane = kernel_function("any_lane", _any_lane, arguments=1, result=types.boolean)
first_lane = kernel_function("first_lane", _first_lane, arguments=1, result=types.int64)
max_of_lanes = kernel_function("max_of_lanes", _max_of_lanes, arguments=1, result=types.float64)
to_float32 = kernel_function(
    "to_float32", lambda builder, a: [builder.fptrunc(a[0], REAL32.llvm)], arguments=1, result=REAL32
)
to_float64 = kernel_function(
    "to_float64", lambda builder, a: [builder.fpext(a[0], REAL.llvm)], arguments=1, result=REAL
)
