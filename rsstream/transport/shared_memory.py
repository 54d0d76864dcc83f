"""Memory that one process writes and others on its host read, so that large arrays need not cross a socket.

It is a Linux memory file (memfd_create). That has no name in any folder, takes no room in /dev/shm, and is freed when
the last process that maps it ends, however that ends. A reader opens it through /proc, which admits only the same user.
Wherever any of this fails, arrays lie in ordinary memory and travel in their messages.
"""

import math
import mmap
import os
import secrets
import sys
import weakref
from collections import defaultdict, deque
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # commands that only send control start sooner without NumPy
    import numpy as np
    from numpy.typing import DTypeLike


@dataclass(frozen=True)
class MemoryAddress:
    """Where another process finds a `SharedMemory`."""

    pid: int
    descriptor: int
    name: str  # random, so that it tells this file from whatever has those numbers in another container


class SharedMemory:
    """Gives out arrays. An array's block is used again only once nothing refers to it, or to any view of it.

    One thread may call `empty`, while another calls `offset_of`.
    """

    def __init__(self, size: int) -> None:
        """Only what is used of `size` takes memory."""
        self.address: MemoryAddress | None = None  # None where nothing can be shared
        self._size = self._used = self._start = 0
        self._free: defaultdict[int, list[int]] = defaultdict(list)  # the offsets of unused blocks, by size
        if sys.platform == "linux" and not _has_address_limit():
            try:
                self._open(size)
            except (OSError, AttributeError):  # some builds of Python have no memfd_create
                self.address = None

    def empty(self, shape: tuple[int, ...], dtype: "DTypeLike") -> "np.ndarray":
        """Return an array in shared memory, or in ordinary memory if there is no room."""
        import numpy as np

        count = math.prod(shape)
        size = math.ceil(count * np.dtype(dtype).itemsize / mmap.PAGESIZE) * mmap.PAGESIZE
        offset = self._take_block(size)
        if offset is None:
            return np.empty(shape, dtype)
        block = np.frombuffer(self._map, dtype, count, offset)  # the base of all its views
        weakref.finalize(block, self._free[size].append, offset)
        return block.reshape(shape)

    def reserve(self, size: int) -> None:
        """Touch the pages of the next so many bytes now, so that using them later is quick."""
        import numpy as np

        if self._allocate(self._used, size):
            np.frombuffer(self._map, np.uint8, size, self._used)[:: mmap.PAGESIZE] = 0

    def offset_of(self, array: "np.ndarray") -> int | None:
        """Return where an array lies in this memory; None if it lies elsewhere, or is not contiguous."""
        offset: int = array.ctypes.data - self._start
        return offset if 0 <= offset < self._used and array.flags.c_contiguous else None

    def _open(self, size: int) -> None:
        import numpy as np

        name = f"rsstream-{secrets.token_hex(8)}"
        self._descriptor = os.memfd_create(name)
        weakref.finalize(self, os.close, self._descriptor)
        os.fchmod(self._descriptor, 0o600)
        os.ftruncate(self._descriptor, size)
        self._map = mmap.mmap(self._descriptor, size)
        self._start = np.frombuffer(self._map, np.uint8).ctypes.data
        self._size = size
        self.address = MemoryAddress(os.getpid(), self._descriptor, name)

    def _take_block(self, size: int) -> int | None:
        if self._free[size]:
            return self._free[size].pop()  # the latest, which may still be in cache
        if not self._allocate(self._used, size):
            return None
        self._used += size
        return self._used - size

    def _allocate(self, offset: int, size: int) -> bool:
        """Return whether these bytes can be written. A lack of memory would otherwise show as SIGBUS."""
        if not 0 < size <= self._size - offset:
            return False
        try:
            os.posix_fallocate(self._descriptor, offset, size)
        except OSError:
            return False
        return True


class Loans:
    """The arrays that one reader has been told of. Holding them here keeps their blocks from being written again."""

    def __init__(self, memory: SharedMemory, reader_pid: int) -> None:
        self._memory = memory
        self._reader_pid = reader_pid
        self._arrays: dict[int, np.ndarray] = {}  # by the number of the loan
        self._count = 0

    def lend(self, array: "np.ndarray") -> tuple[int, int] | None:
        """Return the loan's number and the array's offset; None if the array is not in the shared memory."""
        offset = self._memory.offset_of(array)
        if offset is None:
            return None
        self._count += 1
        self._arrays[self._count] = array
        return self._count, offset

    def take_back(self, numbers: list[int]) -> None:
        for number in numbers:
            self._arrays.pop(number, None)

    @property
    def reader_has_ended(self) -> bool:
        """A reader that is hung, frozen or swapped out may yet read, so only the end of its process counts."""
        try:
            os.kill(self._reader_pid, 0)  # sends no signal
        except OSError as error:
            return isinstance(error, ProcessLookupError)
        return False


class BorrowedMemory:
    """Another process's `SharedMemory`, read-only. A loan ends once nothing here refers to its bytes."""

    def __init__(self, address: MemoryAddress) -> None:
        """Raise OSError if it cannot be reached."""
        path = Path(f"/proc/{address.pid}/fd/{address.descriptor}")
        if address.name not in str(path.readlink()):
            raise FileNotFoundError(f"{path} is another file")
        if Path(f"/proc/{address.pid}/ns/pid").readlink() != Path("/proc/self/ns/pid").readlink():
            raise PermissionError("its owner could not tell when this process ends")
        with path.open("rb") as file:
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._ended: deque[int] = deque()

    def borrow(self, number: int, offset: int, dtype: "DTypeLike", count: int) -> "np.ndarray":
        import numpy as np

        values = np.frombuffer(self._map, dtype, count, offset)  # the base of all its views
        weakref.finalize(values, self._ended.append, number)
        return values

    def take_ended(self) -> list[int]:
        """Return the numbers of the loans that have ended since the last call."""
        return [self._ended.popleft() for _ in range(len(self._ended))]


def _has_address_limit() -> bool:
    """Under `ulimit -v`, even the unused part of a mapping would take room from the plugins."""
    import resource

    return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
