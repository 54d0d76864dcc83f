"""Teaches Numba the SIMD types and their operators. To write a kernel, `vectors` and `views` are enough.

A real is an LLVM vector of float64, which LLVM splits to fit whatever registers the CPU has. A complex number is two
of them, and a mask is a vector of bits. Each operation is given by an emitter: a function that takes LLVM's
instruction builder and the parts of each operand, and returns the parts of the result.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, codegen, types
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model, type_callable

_FEATURES = numba.config.CPU_FEATURES  # None, unless the user makes Numba target another CPU
WIDE_REGISTERS = "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES)
# The inner loops keep two complex sums and their operands in registers. That fits with 16 lanes in AVX-512's 32
# registers of 8 doubles, and with 8 lanes in AVX2's 16 of 4, or NEON's 32 of 2. No result depends on the number.
LANES = 16 if WIDE_REGISTERS else 8

Parts = list[Any]  # LLVM vectors: one for a real; the real and the imaginary part for a complex number
Emitter = Callable[..., Parts]


class VectorType(types.Type):  # type: ignore[misc]
    """`width` floating-point numbers that are operated on together."""

    def __init__(self, width: int, number: Any = types.float64) -> None:
        self.width = width
        self.number = number
        element = ir.DoubleType() if number == types.float64 else ir.FloatType()
        self.llvm = ir.VectorType(element, width)
        super().__init__(f"{number}x{width}")


class MaskType(types.Type):  # type: ignore[misc]
    """One truth value for each lane."""

    llvm = ir.VectorType(ir.IntType(1), LANES)


class ComplexType(types.Type):  # type: ignore[misc]
    """One complex number for each lane."""

    def __init__(self, part: VectorType) -> None:
        self.part = part
        super().__init__(f"complex[{part}]")


REAL = VectorType(LANES)
REAL32 = VectorType(LANES, types.float32)
MASK = MaskType("mask_lanes")
COMPLEX = ComplexType(REAL)
COMPLEX32 = ComplexType(REAL32)
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))
register_model(ComplexType)(
    lambda manager, kind: models.StructModel(manager, kind, [("real", kind.part), ("imag", kind.part)])
)
make_attribute_wrapper(ComplexType, "real", "real")
make_attribute_wrapper(ComplexType, "imag", "imag")


def part_of(kind: Any) -> VectorType:
    """Return the type of a complex number's real part, or a real's own."""
    return kind.part if isinstance(kind, ComplexType) else kind


def shuffle(builder: Any, one: Any, other: Any, order: list[int]) -> Any:
    """Pick elements of two vectors, which are numbered as if joined end to end."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(one, other, indices)


def join(builder: Any, parts: Parts) -> Any:
    """Return the value that has these parts."""
    if len(parts) == 1:
        return parts[0]
    return cgutils.make_anonymous_struct(builder, parts)


def split(context: Any, builder: Any, kind: Any, value: Any, like: VectorType = REAL) -> Parts:
    """Return the parts of a value. A plain number is repeated to fill a vector of the type `like`."""
    if isinstance(kind, ComplexType):
        return [builder.extract_value(value, 0), builder.extract_value(value, 1)]
    if isinstance(kind, VectorType):
        return [value]
    number = context.cast(builder, value, kind, like.number)
    empty = ir.Constant(ir.VectorType(like.llvm.element, 1), None)
    single = builder.insert_element(empty, number, ir.IntType(32)(0))
    return [shuffle(builder, single, single, [0] * like.width)]


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Call one of LLVM's own functions, such as sqrt, on vectors."""
    kind = vectors[0].type
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), vectors)


def kernel_function(name: str, emit: Emitter, *, arguments: int, result: Any = lambda widest: widest) -> Any:
    """Make a function for kernels to call.

    `result` is the type of its result, or a function that gives it from the type of the widest argument.
    """

    def typed(*kinds: Any) -> Any:
        result_kind = result if isinstance(result, types.Type) else result(_widest(*kinds))
        return result_kind(*kinds), _lowering(emit)

    # Numba reads the number of arguments from the definition's signature.
    definitions: dict[int, Any] = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        3: lambda context, a, b, c: typed(a, b, c),
    }
    definition = definitions[arguments]
    definition.__name__ = name
    return intrinsic(definition)


def multiply_add(builder: Any, total: Parts, a: Parts, b: Parts) -> Parts:
    """Emit total + a * b."""
    if len(a) == 2 and len(b) == 2:
        a_real, a_imag = a
        b_real, b_imag = b
        total_real, total_imag = total
        real = call_llvm(builder, "fmuladd", a_real, b_real, total_real)
        real = call_llvm(builder, "fmuladd", builder.fneg(a_imag), b_imag, real)
        imag = call_llvm(builder, "fmuladd", a_real, b_imag, total_imag)
        imag = call_llvm(builder, "fmuladd", a_imag, b_real, imag)
        return [real, imag]
    factors = [(x, y) for x in a for y in b]
    return [call_llvm(builder, "fmuladd", x, y, part) for (x, y), part in zip(factors, total, strict=True)]


def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    if len(a) == 2 and len(b) == 2:
        a_real, a_imag = a
        b_real, b_imag = b
        real = call_llvm(builder, "fmuladd", builder.fneg(a_imag), b_imag, builder.fmul(a_real, b_real))
        imag = call_llvm(builder, "fmuladd", a_imag, b_real, builder.fmul(a_real, b_imag))
        return [real, imag]
    return [builder.fmul(x, y) for x in a for y in b]


def _partwise(instruction: str) -> Emitter:
    return lambda builder, a, b: [getattr(builder, instruction)(x, y) for x, y in zip(a, b, strict=True)]


def _compare(symbol: str) -> Emitter:
    """A comparison with NaN is false."""
    return lambda builder, a, b: [builder.fcmp_ordered(symbol, a[0], b[0])]


def _widest(*kinds: Any) -> Any:
    for cls in (ComplexType, VectorType):
        for kind in kinds:
            if isinstance(kind, cls):
                return kind
    return REAL


def _lowering(emit: Emitter) -> Any:
    """Wrap an emitter in the form that Numba calls."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = part_of(_widest(*signature.args))
        operands = [
            value if kind == MASK else split(context, builder, kind, value, like)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return join(builder, emit(builder, *operands))

    return lower


def _binary(operators: list[Any], emit: Emitter, operand_classes: list[Any], result: Any = None) -> None:
    def typer(left: Any, right: Any) -> Any:
        for left_class, right_class in operand_classes:
            if isinstance(left, left_class) and isinstance(right, right_class):
                return result or _widest(left, right)
        return None

    for function in operators:
        type_callable(function)(lambda context: typer)
        for classes in operand_classes:
            lower_builtin(function, *classes)(_lowering(emit))


def _unary(function: Any, emit: Emitter, *classes: type) -> None:
    def typer(value: Any) -> Any:
        return value if isinstance(value, classes) else None

    type_callable(function)(lambda context: typer)
    for cls in classes:
        lower_builtin(function, cls)(_lowering(emit))


_TWO_REALS = [(VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)]
_TWO_ALIKE = [*_TWO_REALS, (ComplexType, ComplexType)]
_COMPLEX_AND_REAL = [(ComplexType, VectorType), (VectorType, ComplexType), (ComplexType, types.Number)]
_TWO_MASKS = [(MaskType, MaskType)]
_binary([operator.add, operator.iadd], _partwise("fadd"), _TWO_ALIKE)
_binary([operator.sub, operator.isub], _partwise("fsub"), _TWO_ALIKE)
_binary([operator.mul, operator.imul], _multiply, _TWO_ALIKE + _COMPLEX_AND_REAL)
_binary([operator.truediv], _partwise("fdiv"), _TWO_REALS)
_binary([operator.lt], _compare("<"), _TWO_REALS, MASK)
_binary([operator.gt], _compare(">"), _TWO_REALS, MASK)
_binary([operator.and_, operator.iand], lambda builder, a, b: [builder.and_(a, b)], _TWO_MASKS, MASK)
_binary([operator.or_, operator.ior], lambda builder, a, b: [builder.or_(a, b)], _TWO_MASKS, MASK)
_binary([operator.xor, operator.ixor], lambda builder, a, b: [builder.xor(a, b)], _TWO_MASKS, MASK)
_unary(operator.invert, lambda builder, a: [builder.not_(a)], MaskType)
_unary(operator.neg, lambda builder, a: [builder.fneg(part) for part in a], VectorType, ComplexType)
_unary(abs, lambda builder, a: [call_llvm(builder, "fabs", a[0])], VectorType)
