"""A stream, run from Python."""

import os
from collections import deque
from collections.abc import Iterator
from typing import Any, Self

from rsstream.core.errors import RunError
from rsstream.core.notices import print_once
from rsstream.core.settings import make_settings
from rsstream.runtime.control import detector_request, request
from rsstream.runtime.supervisor import Supervisor
from rsstream.transport.wire import unpack_records

Spec = str | os.PathLike[str]


class Pipeline:
    """A stream in separate processes. The keywords are the options of `rsstream run`.

    `detectors`, `front` and `sink` take one spec or a list. Use it in a `with` block, which starts the stream,
    and at its end stops it.
    """

    def __init__(self, source: Spec = "sim:demo", **options: Any) -> None:
        self._supervisor = Supervisor(make_settings(source=source, **options), print_once)
        self._started = self._reported = False
        self._unread: deque[dict[str, Any]] = deque()

    def start(self) -> Self:
        """Start the processes, and return once frames flow."""
        if not self._started:
            self._supervisor.start()
            self._started = True
            try:
                self._supervisor.streaming.wait()
            except BaseException:
                self._interrupt()
                raise
            if self._supervisor.error and self._supervisor.summary is None:
                raise self._supervisor.error
        return self

    def records(self) -> Iterator[dict[str, Any]]:
        """Yield every record not yet read, through to the summary. Raise RunError after it if the run failed."""
        self.start()
        while True:
            while self._unread:
                yield self._unread.popleft()
            packed = self._supervisor.records.get()
            if packed is None:
                break
            self._unread.extend(unpack_records(packed))
        if self._supervisor.error:
            self._reported = True
            raise self._supervisor.error

    def swap(self, old: Spec, new: Spec | None = None) -> int:
        """Replace the detector named `old`, or with one argument the only one. Return the new one's first frame."""
        return self._change("swap", old=None if new is None else old, new=detector_request(new or old))

    def add(self, detector: Spec) -> int:
        """Run another detector beside the others. Return its first frame."""
        return self._change("add", new=detector_request(detector))

    def remove(self, name: str) -> int:
        """Take a detector out. Return the first frame that it does not answer."""
        return self._change("remove", old=name)

    def status(self) -> dict[str, Any]:
        """Return what `rsstream status --json` prints."""
        return self.start()._supervisor.status()

    def stop(self) -> dict[str, Any] | None:
        """Finish the frames in flight, and return the summary."""
        if not self._started:
            return None
        try:
            if not self._supervisor.ended.is_set():
                request(self._supervisor.file, "stop")
        except RunError:
            pass  # it was ending anyway
        except BaseException:
            self._interrupt()
            raise
        self._supervisor.ended.wait()
        return self._supervisor.summary

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:
            self._interrupt()
            return
        self.stop()
        if self._supervisor.error and not self._reported:
            raise self._supervisor.error

    def _change(self, command: str, **arguments: Any) -> int:
        return int(request(self.start()._supervisor.file, command, **arguments)["frame"])

    def _interrupt(self) -> None:
        self._supervisor.interrupt()
        self._supervisor.ended.wait()
