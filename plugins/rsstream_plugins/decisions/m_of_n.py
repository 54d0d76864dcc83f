"""The decision across frames."""

from collections import deque

from rsstream import InputError, Sizes, Target, parameter
from rsstream_plugins.decisions.cfar import Cfar


class MOfN(Cfar):
    """Reports a target once it has been seen, near the same range and Doppler, in m of the last n frames."""

    m: int = parameter(2, "frames that must hold it, this one included", ge=1)
    n: int = parameter(3, "frames looked at; one that was dropped counts as a miss", ge=1)

    def prepare(self, sizes: Sizes) -> None:
        if self.m > self.n:
            raise InputError(f"m-of-n cannot see a target in {self.m} of {self.n} frames; give an m of at most n")
        super().prepare(sizes)
        self._seen: deque[tuple[int, list[Target]]] = deque()

    def decide(self, frame: int, candidates: list[Target]) -> list[Target]:
        targets = super().decide(frame, candidates)
        if targets:
            self._seen.append((frame, targets))
        while self._seen and self._seen[0][0] <= frame - self.n:
            self._seen.popleft()
        return [target for target in targets if self._sightings(target) >= self.m]

    def _sightings(self, target: Target) -> int:
        return sum(any(target.near(other, self._sizes) for other in others) for _, others in self._seen)
