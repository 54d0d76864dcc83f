"""`rsstream worker`: runs workers on this host for each detector of a run, following its swaps."""

import secrets
import socket
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import rsstream
from rsstream.model.errors import InputError, RunError
from rsstream.runtime.launch.child import Failure
from rsstream.runtime.launch.context import TICK_SECONDS, Role
from rsstream.runtime.launch.process_table import ProcessTable
from rsstream.runtime.launch.worker_pool import WorkerPool, WorkerState
from rsstream.runtime.messages import control, lifecycle, remote
from rsstream.transport.authentication import Keys
from rsstream.transport.clock import awake_seconds
from rsstream.transport.network import CURVE, Network
from rsstream.transport.wire import Message

_HEARTBEAT_SECONDS = 0.2
_FIRST_ANSWER_SECONDS = 10.0
_SILENCE_SECONDS = 25.0  # on top of the run's timeout


class Agent:
    def __init__(self, endpoint: str, keys: Keys, workers: int, only: list[str], say: Callable[[str], None]) -> None:
        """It runs so many workers for each of the detectors named in `only`, or with none named, for all."""
        self.leaving = threading.Event()
        self._endpoint = endpoint
        self._address = endpoint.partition("//")[2]
        self._keys = keys
        self._workers = workers
        self._only = only
        self._say = say
        self._pools: dict[int, WorkerPool] = {}
        self._joined = False
        self._timeout = 0.0

    def run(self) -> None:
        """Work until the run ends, or `leaving` is set."""
        identity = f"host-{secrets.token_hex(6)}"
        with Network(self._keys) as network:
            self._processes = ProcessTable(network, self._keys, self._say, identity + remote.HOST_SEPARATOR)
            self._supervisor = network.connect(self._endpoint, identity)
            try:
                self._serve(network)
            finally:
                self._supervisor.send(remote.Leave())
                self._processes.stop_all()
                network.close(linger=0.5 if self._joined else 0)

    def _serve(self, network: Network) -> None:
        self._register()
        self._deadline = awake_seconds() + _FIRST_ANSWER_SECONDS
        next_heartbeat = 0.0
        while not self.leaving.is_set():
            if awake_seconds() > next_heartbeat:
                next_heartbeat = awake_seconds() + _HEARTBEAT_SECONDS
                self._send_heartbeat()
            network.wait(TICK_SECONDS)
            for _, message in self._supervisor.receive(remote.SupervisorToHost):
                self._take_from_supervisor(message)
            for worker, message in self._processes.link.receive(lifecycle.WorkerToParent):
                self._take_from_worker(worker, message)
            self._check_supervisor()
            self._check_workers()

    def _take_from_supervisor(self, message: Message) -> None:
        match message:
            case remote.RunningPools(pools, timeout):
                if not self._joined:
                    self._say(f"joined the run at {self._address}; Ctrl-C leaves it")
                self._joined = True
                self._timeout = timeout
                self._keep_only(pools)
            case remote.PoolConfig() if message.pool not in self._pools:
                self._start_pool(message)
            case lifecycle.WorkerOverdue(worker):
                if child := self._processes.get(worker):
                    child.stop_as_hung()
            case remote.UnknownHost():
                self._keep_only([])
                self._register()
            case control.Refusal(text):
                raise InputError(text)
            case remote.RunEnded():
                self._say("the run has ended")
                self.leaving.set()
        self._deadline = awake_seconds() + self._timeout + _SILENCE_SECONDS

    def _take_from_worker(self, worker: str, message: Message) -> None:
        child, pool = self._processes.get(worker), self._pool_of(worker)
        match message:
            case lifecycle.Hello() if child:
                child.mark_connected()
            case lifecycle.WorkerReady(info) if pool:
                pool.mark_ready(worker, info)
                self._say(f"a worker of {pool.label} is taking frames")
            case control.Notify(notice) if pool:
                pool.mark_notice(worker, notice)
                self._say(notice.text)
            case lifecycle.Failed(text, bad_input) if child:
                child.stop()
                self._replace(worker, Failure(text, bad_input))

    def _register(self) -> None:
        self._supervisor.send(remote.RegisterHost(socket.gethostname(), rsstream.__version__))

    def _send_heartbeat(self) -> None:
        workers = [
            remote.RemoteWorker(worker.process.pid, pool.label, worker.state is WorkerState.READY)
            for pool in self._pools.values()
            for worker in pool.workers.values()
        ]
        self._supervisor.send(remote.Heartbeat(workers, list(self._pools)))

    def _start_pool(self, config: remote.PoolConfig) -> None:
        label = config.choice.label
        pool = WorkerPool(config.pool, config.choice, partial(self._processes.spawn, Role.DETECTOR, label))
        pool.info = config.info
        stream = config.stream
        pool.connect(replace(stream, source=self._from_here(stream.source), sink=self._from_here(stream.sink)))
        self._pools[config.pool] = pool
        if self._only and label not in self._only:
            self._say(f"leaving {label} to the others; waiting for {' or '.join(self._only)}")
        else:
            pool.add_workers(self._workers)

    def _from_here(self, endpoint: lifecycle.Endpoint) -> lifecycle.Endpoint:
        """From another host, the source and the sink are at the supervisor's address, on ports of their own."""
        if not self._endpoint.startswith(CURVE):
            return endpoint
        return replace(endpoint, address=f"{self._endpoint.rpartition(':')[0]}:{endpoint.outside_port}", memory=None)

    def _keep_only(self, running: list[int]) -> None:
        for number in self._pools.keys() - set(running):
            self._pools.pop(number).stop()

    def _pool_of(self, worker: str) -> WorkerPool | None:
        return next((pool for pool in self._pools.values() if worker in pool.workers), None)

    def _check_supervisor(self) -> None:
        if awake_seconds() > self._deadline:
            cause = "has fallen silent" if self._joined else "does not answer, or does not know this key"
            raise RunError(
                f"the run at {self._address} {cause}; check that it is going, that its ports can be reached, that the "
                "key file is of this run, and that both have the same rsstream"
            )

    def _check_workers(self) -> None:
        for pool in self._pools.values():
            pool.stop_hung_starters(self._timeout)
        for child in self._processes.remove_exited():
            self._replace(child.identity, child.failure())

    def _replace(self, worker: str, failure: Failure) -> None:
        pool = self._pool_of(worker)
        if pool is None:  # it was swapped out
            return
        if pool.workers[worker].state is WorkerState.READY:
            self._supervisor.send(remote.RemoteWorkerLost(worker, pool.label, failure.text))
        if pool.replace(worker, failure):
            self._say(f"a worker of {pool.label} was replaced: {failure.text}")
        elif pool.workers:
            self._say(
                f"{pool.label} goes on with one worker fewer, since its replacements do not start: {failure.text}"
            )
        else:
            raise RunError(f"{pool.label} does not start on this host: {failure.text}")
