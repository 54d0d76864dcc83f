"""The decision within one frame."""

from rsstream import Decision, Sizes, Target


class Cfar(Decision):
    """Reports every alarm. Candidates at one Doppler with fewer than L bins between them are one target."""

    def prepare(self, sizes: Sizes) -> None:
        self._sizes = sizes

    def decide(self, frame: int, candidates: list[Target]) -> list[Target]:
        """Keep the strongest of each chain of neighbours; the others are its skirts and range sidelobes."""
        if len(candidates) < 2:
            return candidates
        waiting, targets = sorted(candidates, key=lambda candidate: candidate.snr_db), []
        while waiting:
            targets.append(waiting.pop())
            chain = [targets[-1]]
            for link in chain:
                near = [candidate.near(link, self._sizes) for candidate in waiting]
                chain += [candidate for candidate, joins in zip(waiting, near, strict=True) if joins]
                waiting = [candidate for candidate, joins in zip(waiting, near, strict=True) if not joins]
        return sorted(targets, key=lambda target: target.first_bin)
