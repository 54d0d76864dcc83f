"""A detector's worker: frames in, findings out."""

import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from rsstream.cfar.analyst import Analyst
from rsstream.core.choice import DetectorChoice
from rsstream.core.errors import reason_for
from rsstream.core.plan import Plan
from rsstream.transport.link import Link

if TYPE_CHECKING:
    from rsstream.runtime.stage import Post


def serve(post: "Post") -> None:
    Worker(post).run()


class Worker:
    def __init__(self, post: "Post") -> None:
        self._post = post
        self._source: Link | None = None

    def run(self) -> None:
        while self._post.turn(self):
            if self._source is not None:
                self._source.serve(self)

    def on_configure(
        self,
        _: str,
        choice: dict[str, Any],
        plan: dict[str, Any],
        learnt: dict[str, Any] | None,
        version: int,
        endpoints: dict[str, str],
    ) -> None:
        """Get warm before asking for frames. What was learnt comes from the detector's first worker."""
        post, self._version = self._post, version
        facts = self._warm_up(DetectorChoice.from_fields(**choice), Plan.from_fields(plan), learnt)
        self._sink = post.network.connect(endpoints["sink"], post.identity)
        self._source = post.network.connect(endpoints["source"], post.identity)
        self._source.send("join", version=version)
        post.control.send("ready", facts=facts)

    def on_frames(self, _: str, first: int, iq: np.ndarray, tags: dict[str, Any], estimates: np.ndarray | None) -> None:
        assert self._source is not None
        began = time.perf_counter()
        self._answer(first, iq, tags, estimates)
        self._source.send("done", first=first, seconds=time.perf_counter() - began)

    def _warm_up(self, choice: DetectorChoice, plan: Plan, learnt: dict[str, Any] | None) -> dict[str, Any]:
        self._analyst = analyst = Analyst(choice, plan, learnt)
        return {
            "seconds": analyst.warm_up(),
            "description": analyst.describe(),
            "warning": analyst.extrapolation_warning(),
            "learnt": analyst.learnt(),
            "estimator": analyst.scorer.covariance_recipe and asdict(analyst.scorer.covariance_recipe),
        }

    def _answer(self, first: int, iq: np.ndarray, tags: dict[str, Any], estimates: np.ndarray | None) -> None:
        """If the plugin raises, go frame by frame, so that only those it cannot do fail."""
        try:
            self._work(first, iq, tags, estimates)
        except (Exception, SystemExit) as error:
            if len(iq) == 1:
                self._fail(first, reason_for(error))
                return
            for k in range(len(iq)):
                later = tags | {"first_pulse": tags["first_pulse"] + k * iq.shape[1]}
                self._answer(first + k, iq[k : k + 1], later, None if estimates is None else estimates[k : k + 1])

    def _work(self, first: int, iq: np.ndarray, tags: dict[str, Any], estimates: np.ndarray | None) -> None:
        findings = self._analyst.examine(iq, first, estimates)[1]
        self._sink.send("result", version=self._version, first=first, findings=vars(findings), tags=tags)

    def _fail(self, frame: int, reason: str) -> None:
        self._sink.send("skip", version=self._version, first=frame, end=frame + 1, state="failed", reason=reason)
