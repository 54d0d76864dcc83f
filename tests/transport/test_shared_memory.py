"""Arrays that are lent instead of sent. The owner and the reader are one process here, with a mapping each."""

import errno
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rsstream.transport import wire
from rsstream.transport.shared_memory import BorrowedMemory, Loans, SharedMemory

SHAPE = (4, 1024)
BLOCK_BYTES = 4 * 1024 * 8


class Samples(wire.Message):
    iq: np.ndarray | None = None


class Pair:
    def __init__(self, blocks):
        self.memory = SharedMemory(blocks * BLOCK_BYTES)
        self.loans = Loans(self.memory, os.getpid())
        self.borrowed = BorrowedMemory(self.memory.address)

    def filled(self, value):
        block = self.memory.empty(SHAPE, np.complex64)
        block[:] = value
        return block

    def send(self, iq):
        return wire.encode("run", 0, Samples(iq), loans=self.loans)

    def receive(self, parts):
        return wire.decode("run", parts, {"Samples": Samples}, borrowed=self.borrowed).iq

    def answer(self):
        parts = wire.encode("run", 0, Samples(), borrowed=self.borrowed)
        wire.decode("run", parts, {"Samples": Samples}, loans=self.loans)


def test_a_shared_array_arrives_read_only_with_no_bytes_in_the_message():
    pair = Pair(blocks=1)
    values = np.arange(4096).reshape(SHAPE) * 1j
    (header,) = pair.send(pair.filled(values)[1:3])
    received = pair.receive([header])
    assert len(header) < 100
    assert (received.dtype, received.flags.writeable) == (np.complex64, False)
    np.testing.assert_array_equal(received, values[1:3])


def test_a_block_is_used_again_only_once_the_reader_has_no_view_of_it():
    pair = Pair(blocks=1)
    unread = pair.send(pair.filled(1))
    pair.answer()
    assert len(pair.send(pair.filled(2))) == 2  # in the message, since there is no free block
    kept = pair.receive(unread)[2:, ::3].real
    pair.answer()
    assert len(pair.send(pair.filled(3))) == 2
    assert (kept == 1).all()
    del kept
    pair.answer()
    assert len(pair.send(pair.filled(4))) == 1


def test_arrays_that_lie_elsewhere_or_are_strided_travel_in_the_message():
    pair = Pair(blocks=1)
    values = np.arange(4096).reshape(SHAPE)
    for iq in (values, pair.filled(values)[:, ::2]):
        parts = pair.send(iq)
        assert len(parts) == 2
        np.testing.assert_array_equal(pair.receive(parts), iq)


def test_a_loan_is_refused_from_a_peer_that_shares_nothing_and_beyond_the_memory():
    small, large = Pair(blocks=1), Pair(blocks=2)
    _first, second = large.filled(1), large.filled(2)
    parts = large.send(second)
    with pytest.raises(wire.MalformedError):
        wire.decode("run", parts, {"Samples": Samples})
    with pytest.raises(wire.MalformedError):
        small.receive(parts)


@pytest.mark.parametrize("call", ["memfd_create", "ftruncate", "posix_fallocate"])
def test_ordinary_memory_stands_in_when_the_system_refuses(monkeypatch, call):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "no room")

    monkeypatch.setattr(os, call, refuse)
    memory = SharedMemory(BLOCK_BYTES)
    memory.reserve(BLOCK_BYTES)
    block = memory.empty(SHAPE, np.complex64)
    assert (block.shape, memory.offset_of(block)) == (SHAPE, None)


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_other_systems_share_nothing(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    memory = SharedMemory(BLOCK_BYTES)
    assert memory.address is None
    assert memory.empty(SHAPE, complex).shape == SHAPE


def test_the_file_is_private_has_no_name_and_is_not_mistaken_for_another():
    memory, other = SharedMemory(BLOCK_BYTES), SharedMemory(BLOCK_BYTES)
    status = Path(f"/proc/self/fd/{memory.address.descriptor}").stat()
    assert (status.st_mode & 0o777, status.st_nlink) == (0o600, 0)
    with pytest.raises(FileNotFoundError):
        BorrowedMemory(replace(memory.address, descriptor=other.address.descriptor))


def test_a_reader_has_ended_only_with_its_process():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as reader:
        loans = Loans(SharedMemory(BLOCK_BYTES), reader.pid)
        assert not loans.reader_has_ended
    assert loans.reader_has_ended
