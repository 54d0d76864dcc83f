"""The wire format: a msgpack header, then the raw bytes of each array that it mentions. It unpickles nothing.

The header is `[version, run, sequence, kind, body]`. The kind is the name of the message's class, and the body holds
its fields. There an array stands as extension type 1, holding `[dtype, shape]`; the arrays' bytes follow as further
parts, in the order that they appear. A complex number is extension type 2, holding `[real, imag]`.

An array in memory that the receiver shares is extension type 3, holding `[dtype, shape, loan, offset]`, and has no
part. The numbers of the loans that have ended go back as a sixth item of any later header.
"""

import dataclasses
import functools
import math
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import msgpack
import msgspec

from rsstream.model.records import Record
from rsstream.transport.shared_memory import BorrowedMemory, Loans

VERSION = 2
MAX_HEADER_BYTES = 16 << 20  # it may carry the code of several one-file plugins
MAX_PART_BYTES = 257 << 20
_ARRAY, _COMPLEX, _SHARED_ARRAY = 1, 2, 3
_DTYPES = ("<c16", "<c8", "<f8", "<f4", "<i8", "<i4", "|u1", "|b1")  # an array may also have named fields of these
_FILE_NAMES = "surrogateescape"  # carries the names that are not valid UTF-8


class Message(msgspec.Struct):
    """What travels on a link. Each field is checked against its annotation on arrival.

    A field may be a plain value, an array, an enum, a dataclass, or a list or dictionary of those.
    """


class MalformedError(ValueError):
    """A message is not of this format, version or run, or is none that was expected."""


Expected = TypeVar("Expected")


def encode(
    run: str, sequence: int, message: Message, loans: Loans | None = None, borrowed: BorrowedMemory | None = None
) -> list[Any]:
    """Return the parts of a message. Arrays are not copied: leave them unchanged until it has been sent.

    `loans` are those to its receiver, and `borrowed` is the receiver's own memory.
    """
    arrays: list[Any] = []

    def packable(value: Any) -> Any:
        numpy = sys.modules.get("numpy")  # commands that only send control start sooner without it
        if numpy is not None and isinstance(value, numpy.ndarray) and value.ndim:
            description = [_dtype_description(value.dtype), value.shape]
            if loans and (loan := loans.lend(value)):
                return msgpack.ExtType(_SHARED_ARRAY, msgpack.packb([*description, *loan]))
            arrays.append(numpy.ascontiguousarray(value).ravel().view("u1"))
            return msgpack.ExtType(_ARRAY, msgpack.packb(description))
        if isinstance(value, complex):
            return msgpack.ExtType(_COMPLEX, msgpack.packb([value.real, value.imag]))
        if isinstance(value, Message):
            return msgspec.structs.asdict(value)
        if dataclasses.is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return _plain(value)

    kind = type(message).__name__
    items = [VERSION, run, sequence, kind, message]
    if borrowed and (ended := borrowed.take_ended()):
        items.append(ended)
    header = msgpack.packb(items, default=packable, unicode_errors=_FILE_NAMES)
    if len(header) > MAX_HEADER_BYTES:
        raise MalformedError(f"a {kind} message has a header over the limit of {MAX_HEADER_BYTES >> 20} MiB")
    return [header, *arrays]


def decode(
    run: str,
    parts: Sequence[Any],
    expected: Mapping[str, type[Expected]],
    loans: Loans | None = None,
    borrowed: BorrowedMemory | None = None,
) -> Expected:
    """Return a message of one of the expected classes, given by name. Its arrays are read-only views of the parts.

    `loans` are those to its sender, and `borrowed` is the sender's own memory.
    """
    waiting = list(reversed(parts))

    def unpack_extension(code: int, packed: bytes) -> Any:
        if code == _ARRAY:
            dtype, shape = msgpack.unpackb(packed)
            return _array(waiting.pop(), dtype, shape)
        if code == _SHARED_ARRAY and borrowed:
            dtype, shape, loan, offset = msgpack.unpackb(packed)
            return borrowed.borrow(loan, offset, _dtype(dtype), math.prod(shape)).reshape(shape)
        if code == _COMPLEX:
            return complex(*msgpack.unpackb(packed))
        raise ValueError("an unknown extension type")

    try:
        header = waiting.pop()
        if len(header) > MAX_HEADER_BYTES:
            raise ValueError("a header over the limit")
        items = msgpack.unpackb(header, ext_hook=unpack_extension, unicode_errors=_FILE_NAMES)
        version, its_run, _, kind, body, *ended = items
        if version != VERSION or its_run != run or waiting:
            raise ValueError("of another version or run, or with parts to spare")
        if loans and ended:
            loans.take_back(*ended)
        return msgspec.convert(body, expected[kind], strict=False)  # so that 200.0 will do for an integer
    except (ValueError, TypeError, LookupError, OverflowError, msgpack.UnpackException) as error:
        raise MalformedError(str(error)) from None


def fault_in(message: Message) -> str | None:
    """Say why a receiver would pass this message over. It is for those that hold a user's own values."""
    try:
        decode("", encode("", 0, message), {type(message).__name__: type(message)})
    except (MalformedError, TypeError) as error:
        return str(error)
    return None


def pack_records(records: list[Record]) -> bytes:
    """Pack records once, for all the links that carry them."""
    try:
        return msgspec.msgpack.encode(records, enc_hook=_plain)
    except (UnicodeError, TypeError):  # msgpack is slower, but takes odd file names, and subclasses of plain types
        return msgpack.packb(records, default=_plain, unicode_errors=_FILE_NAMES)


def unpack_records(packed: Any) -> list[Record]:
    try:
        return msgspec.msgpack.decode(packed)
    except (UnicodeError, msgspec.DecodeError):
        return msgpack.unpackb(packed, unicode_errors=_FILE_NAMES)


def _plain(value: Any) -> Any:
    """Turn a NumPy value or a path, as a plugin may give, into what msgpack can pack."""
    numpy = sys.modules.get("numpy")
    if numpy is not None and isinstance(value, numpy.generic | numpy.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent")


@functools.lru_cache
def _dtype_description(dtype: Any) -> str | dict[str, str]:
    if dtype.names:
        return {name: _allowed(dtype[name].str) for name in dtype.names}
    return _allowed(dtype.str)


def _allowed(dtype: str) -> str:
    if dtype not in _DTYPES:
        raise TypeError(f"arrays of {dtype} cannot be sent")
    return dtype


def _dtype(description: str | dict[str, str]) -> Any:
    return _named_fields(*description.items()) if isinstance(description, dict) else _allowed(description)


@functools.lru_cache
def _named_fields(*fields: tuple[str, str]) -> Any:
    import numpy as np

    return np.dtype([(name, _allowed(kind)) for name, kind in fields])


def _array(part: Any, dtype: str | dict[str, str], shape: list[int]) -> Any:
    import numpy as np

    values = np.frombuffer(part, _dtype(dtype))
    if min(shape) < 0 or values.size != math.prod(shape):
        raise ValueError("an array of the wrong size")
    if not values.flags.aligned:
        values = values.copy()
    values.flags.writeable = False
    return values.reshape(shape)
