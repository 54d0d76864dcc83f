"""Our `ca-cfar` and our link beside other libraries'. First: pip install -r benchmarks/peers.txt

With the argument `hops`, it times only the links.
"""

import asyncio
import multiprocessing
import os
import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import ezmsg.core as ez
import numpy as np

from rsstream.transport.authentication import Keys
from rsstream.transport.link import Link
from rsstream.transport.network import Network
from rsstream.transport.shared_memory import MemoryAddress, SharedMemory
from rsstream.transport.wire import Message

BINS = 1024
GUARD = 8
FRAMES = 16
HOPS = 500
SHARED_BYTES = 64 << 20


def compare_cfar(pulses: int, secondary: int) -> None:
    """Time one range-Doppler map of noise, with no target.

    The peers get the map ready made, and test single cells. We also make it, sum 8 bins, and give p-values.
    """
    from mmwave.dsp.cfar import ca_  # here, since each process that echoes would import them again
    from pyapril.caCfar import CA_CFAR
    from xwr.rsp.numpy import CACFAR

    from rsstream.bench.timing import Workload, interleaved
    from rsstream.bench.workloads import detecting, noise

    iq = noise(FRAMES, pulses, BINS)
    taper = np.hanning(pulses + 2)[1:-1, None]
    maps = np.fft.fft(iq.reshape(FRAMES, pulses, BINS) * taper, axis=1)
    power = abs(maps) ** 2
    amplitude = abs(maps).astype(np.float32)
    each_side = secondary // 2
    pyapril = CA_CFAR([GUARD + each_side, 0, GUARD, 0], 10, maps.shape[1:])
    xwr = CACFAR((GUARD, 0), (each_side, 0))
    ours = replace(detecting(iq, "ca-cfar", pulses=pulses, secondary=secondary), units=FRAMES)
    peers = {
        "openradar": Workload(lambda: power > ca_(power, guard_len=GUARD, noise_len=each_side)[0], FRAMES),
        "pyapril": Workload(lambda: [pyapril(one) for one in maps], FRAMES),
        "xwr": Workload(partial(xwr, amplitude), FRAMES),
    }
    times = interleaved("timing ca-cfar", {"rsstream": ours, **peers}, rounds=7)
    ratios = " | ".join(f"{np.median(times[name] / times['rsstream']):.1f}" for name in peers)
    print(f"| N = {pulses}, K = {secondary} | {np.median(times['rsstream']) * 1e6:.0f} us | {ratios} |", flush=True)


class Samples(Message):
    iq: np.ndarray


class Sharing(Message):
    """Where its sender's shared memory is."""

    address: MemoryAddress | None


def next_message(network: Network, link: Link) -> Any:
    while True:
        network.wait(1)
        if received := list(link.receive(Samples | Sharing)):
            return received[0].message


def share(link: Link, memory: SharedMemory, theirs: Sharing, peer: str = "") -> None:
    if theirs.address and link.borrow(theirs.address, peer):
        link.lend(memory, theirs.address.pid, peer)


def send_copy(link: Link, memory: SharedMemory, iq: np.ndarray, to: str | None = None) -> None:
    """Do as the source process does with a plugin's samples: copy them to shared memory, and send that."""
    block = memory.empty(iq.shape, iq.dtype)
    block[:] = iq
    link.send(Samples(block), to)


def echo_ours(keys: Keys, endpoint: str, shared_bytes: int) -> None:
    memory = SharedMemory(shared_bytes)
    with Network(keys) as network:
        link = network.connect(endpoint, "echo")
        link.send(Sharing(memory.address))
        share(link, memory, next_message(network, link))
        link.send(Samples(np.zeros(1)))
        for _ in range(HOPS):
            send_copy(link, memory, next_message(network, link).iq)
        network.close(linger=1)


def hop_ours(iq: np.ndarray, shared_bytes: int) -> float:
    """Return the seconds of one hop: half of the array's trip to another process and back."""
    keys = Keys()
    memory = SharedMemory(shared_bytes)
    times = []
    with Network(keys) as network:
        link = network.listen()
        echo = multiprocessing.Process(target=echo_ours, args=(keys, link.endpoint, shared_bytes))
        echo.start()
        share(link, memory, next_message(network, link), "echo")
        link.send(Sharing(memory.address), "echo")
        next_message(network, link)
        for _ in range(HOPS):
            send_copy(link, memory, iq, "echo")
            back = next_message(network, link).iq
            times.append(time.perf_counter())
        echo.join()
    assert np.array_equal(back, iq)
    return float(np.median(np.diff(times))) / 2


def echo_ezmsg(address: Any, joined: Any, done: Any, zero_copy: bool) -> None:
    async def echo() -> None:
        async with ez.GraphContext(address) as graph:
            source = await graph.subscriber("there")
            back = await graph.publisher("back")
            await graph.connect("out", "there")
            await graph.connect("back", "in")
            joined.set()
            for _ in range(HOPS):
                if zero_copy:
                    async with source.recv_zero_copy() as iq:
                        await back.broadcast(iq)
                    del iq  # or ezmsg cannot close its memory
                else:
                    await back.broadcast(await source.recv())
            await asyncio.to_thread(done.wait)

    asyncio.run(echo())


async def hop_ezmsg(iq: np.ndarray, zero_copy: bool) -> float:
    """It too copies arrays to shared memory. Its plain `recv` copies them out again, and `recv_zero_copy` does not."""
    times = []
    joined = multiprocessing.Event()
    done = multiprocessing.Event()
    server = ez.GraphServer()
    server.start(("127.0.0.1", 0))
    async with ez.GraphContext(server.address) as graph:
        there = await graph.publisher("out")
        back = await graph.subscriber("in")
        echo = multiprocessing.Process(target=echo_ezmsg, args=(server.address, joined, done, zero_copy), daemon=True)
        echo.start()
        await asyncio.to_thread(joined.wait, 60)
        for _ in range(HOPS):
            await there.broadcast(iq)
            if zero_copy:
                async with back.recv_zero_copy():
                    pass
            else:
                await back.recv()
            times.append(time.perf_counter())
        done.set()
        await asyncio.to_thread(echo.join)
    server.stop()
    return float(np.median(np.diff(times))) / 2


def compare_hops(pulses: int) -> None:
    iq = np.ones((pulses, BINS), complex)
    rounds = [
        (
            hop_ours(iq, SHARED_BYTES),
            asyncio.run(asyncio.wait_for(hop_ezmsg(iq, zero_copy=False), 60)),
            asyncio.run(asyncio.wait_for(hop_ezmsg(iq, zero_copy=True), 60)),
            hop_ours(iq, shared_bytes=1),
        )
        for _ in range(3)
    ]
    ours, *others = np.median(rounds, axis=0)
    ratios = " | ".join(f"{other / ours:.2f}" for other in others)
    print(f"| {iq.nbytes // 1024} KiB | {ours * 1e6:.0f} us | {ratios} |", flush=True)


if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    if "hops" not in sys.argv:
        print("| map of 1,024 bins | ours | openradar over ours | pyapril over ours | xwr over ours |")
        for pulses, secondary in ((8, 128), (8, 16), (32, 128), (128, 32)):
            compare_cfar(pulses, secondary)
    print("| message | our hop | ezmsg's over ours | with recv_zero_copy | our socket alone over ours |")
    for pulses in (1, 8, 128):
        compare_hops(pulses)
