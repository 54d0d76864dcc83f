"""A detector's worker: frames in, findings out."""

import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from rsstream.cfar.analyst import Analyst
from rsstream.cfar.fitted import FittedLaw
from rsstream.core.choice import DetectorChoice
from rsstream.core.errors import one_line
from rsstream.core.plan import Plan
from rsstream.transport.link import Link

if TYPE_CHECKING:
    from rsstream.runtime.stage import Post


def serve(post: "Post") -> None:
    worker = Worker(post)
    while post.turn(worker):
        if worker.source is not None:
            worker.source.serve(worker)


class Worker:
    def __init__(self, post: "Post") -> None:
        self._post = post
        self.source: Link | None = None

    def on_configure(
        self,
        _: str,
        choice: dict[str, Any],
        plan: dict[str, Any],
        law: dict[str, Any] | None,
        version: int,
        endpoints: dict[str, str],
    ) -> None:
        """Get warm before asking for frames. A law given is that of the detector's first worker."""
        post, self._version = self._post, version
        given = FittedLaw(**law) if law else None
        self._analyst = analyst = Analyst(DetectorChoice.from_fields(**choice), Plan.from_fields(plan), given)
        seconds = analyst.warm_up()
        self._sink = post.network.connect(endpoints["sink"], post.identity)
        self.source = post.network.connect(endpoints["source"], post.identity)
        self.source.send("join", version=version)
        noise = {"coherence": [analyst.coherence.real, analyst.coherence.imag], "spread": analyst.spread}
        facts = {"description": analyst.describe(), "warning": analyst.extrapolation_warning(), "seconds": seconds}
        post.control.send("ready", facts=facts | noise, law=analyst.law and asdict(analyst.law))

    def on_frames(self, _: str, first: int, iq: np.ndarray, tags: dict[str, Any]) -> None:
        assert self.source is not None
        began = time.perf_counter()
        self._answer(first, iq, tags)
        self.source.send("done", first=first, seconds=time.perf_counter() - began)

    def _answer(self, first: int, iq: np.ndarray, tags: dict[str, Any]) -> None:
        """Send the findings. If the plugin raises, go frame by frame, so that only those it cannot do fail."""
        try:
            findings = self._analyst.examine(iq, first)[1]
        except (Exception, SystemExit) as error:
            reason = one_line(error)[:2000]
        else:
            self._sink.send("result", version=self._version, first=first, findings=vars(findings), tags=tags)
            return
        if len(iq) == 1:
            self._sink.send("skip", version=self._version, first=first, end=first + 1, state="failed", reason=reason)
            return
        for k in range(len(iq)):
            self._answer(first + k, iq[k : k + 1], tags | {"first_pulse": tags["first_pulse"] + k * iq.shape[1]})
