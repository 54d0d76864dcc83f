"""Which detectors run, and the changes to them that clients ask for, one at a time."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rsstream.core.choice import DetectorChoice
from rsstream.core.errors import InputError, choices
from rsstream.runtime.children import Child
from rsstream.runtime.crew import Crew


@dataclass
class Change:
    client: str
    command: str  # "swap", "add" or "remove"
    old_label: str | None
    choice: DetectorChoice | None
    old: Crew | None = None
    new: Crew | None = None
    sent: bool = False  # to the sink


class Roster:
    def __init__(self, workers: int, hire: Callable[[str], Child]) -> None:
        self._workers, self._hire = workers, hire
        self._numbers = itertools.count(1)
        self.crews: list[Crew] = []  # those that serve, and one that may be warming up
        self.waiting: deque[Change] = deque()
        self.change: Change | None = None

    def crew_of(self, worker: str) -> Crew | None:
        return next((crew for crew in self.crews if worker in crew.workers), None)

    def enlist(self, choice: DetectorChoice, old: Crew | None = None) -> Crew:
        version = next(self._numbers)
        crew = Crew(choice, old.lane if old else version, version, self._hire)
        self.crews.append(crew)
        for _ in range(self._workers):
            crew.add_worker()
        return crew

    def disband(self, crew: Crew | None) -> list[Child]:
        """Return its workers, dismissed."""
        if crew is None:
            return []
        self.crews.remove(crew)
        for worker in crew.workers.values():
            worker.dismiss(0)
        return list(crew.workers.values())

    def begin(self, change: Change, covariance: Any) -> None:
        """Check a change against what runs now, and start its new detector, if it has one."""
        running = {crew.label: crew for crew in self.crews}
        if change.command != "add":
            if change.old_label is None and len(running) > 1:
                raise InputError(f"several detectors run; say which to replace: swap {'|'.join(running)} NEW")
            label = change.old_label or next(iter(running))
            if label not in running:
                raise InputError(f"no running detector is named {label!r}; {choices(label, running)}")
            change.old = running.pop(label)
        if change.choice is None and not running:
            raise InputError("that is the only detector; add another first, or use stop")
        if change.choice is not None:
            require_distinct([*running, change.choice.label])
            change.new = self.enlist(
                replace(change.choice, covariance=change.choice.covariance or covariance), change.old
            )
        self.change = change


def require_distinct(labels: list[str]) -> None:
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two detectors would be named {label}; give one a label, as in {label}:label={label}2")
