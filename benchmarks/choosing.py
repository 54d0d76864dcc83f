"""The SNR at which each detector and estimator reaches Pd 0.9, with thresholds measured on the same noise.

N = 8, L = 8 with the paper's profile, a steady target, Pfa 1e-3. Good to about 0.2 dB.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

import rsstream
from sim_source import Clutter, Noise, Scene, Simulator, Target

PFA, NOISE_TRIALS, TRIALS = 1e-3, 100_000, 3000
DETECTORS = (
    "glrt",
    "mrs",
    "amf",
    "anmf",
    "glrt:covariance=persymmetric",
    "glrt:covariance=loaded",
    "glrt:covariance=censored",
    "ca-cfar",
    "ca-cfar:taper=none",
    "os-cfar",
)


@dataclass(frozen=True)
class Case:
    name: str
    noise: Noise
    clutter: tuple[Clutter, ...] = ()
    secondary: int = 128
    doppler: float = 0.4
    neighbour_db: float | None = None  # a second target of the same Doppler, in the secondary bins

    def windows(self, count: int, seed: int) -> np.ndarray:
        """Return (count, N, L + K), each independent of the others."""
        scene = Scene(bins=count * (8 + self.secondary), noise=self.noise, clutter=self.clutter)
        return Simulator(scene, seed).read(8).reshape(8, count, -1).swapaxes(0, 1)

    def echo(self, snr_db: float) -> np.ndarray:
        target = Target(start=0, snr_db=snr_db, doppler=self.doppler)
        return Simulator(Scene(bins=8, targets=(target,))).read(8) - Simulator(Scene(bins=8)).read(8)


CASES = (
    Case("white noise", Noise()),
    Case("rho 0.4", Noise(rho=0.4)),
    Case("40 dB clutter, f = 0.2", Noise(), (Clutter(power_db=40),), doppler=0.2),
    Case("rho 0.4, K = 16", Noise(rho=0.4), secondary=16),
    Case("rho 0.4, 20 dB neighbour", Noise(rho=0.4), neighbour_db=20),
    Case("K-distributed, shape 0.5", Noise(rho=0.4, shape=0.5)),
)


def thresholds(case: Case, detectors: list[str]) -> list[float]:
    batches = (case.windows(5000, seed) for seed in range(1, 1 + NOISE_TRIALS // 5000))
    scores: list[Any] = [[rsstream.score(x[..., :8], x[..., 8:], name).p_value for name in detectors] for x in batches]
    return np.quantile(np.concatenate(scores, axis=1), PFA, axis=1).tolist()


def snr_needed(case: Case, detector: str, threshold: float) -> str:
    x, low, high = case.windows(TRIALS, 0).copy(), -20.0, 40.0
    if case.neighbour_db is not None:
        x[..., 40:48] += case.echo(case.neighbour_db)
    while high - low > 0.05:
        snr = (low + high) / 2
        p = rsstream.score(x[..., :8] + case.echo(snr), x[..., 8:], detector).p_value
        assert p is not None
        low, high = (low, snr) if np.mean(p <= threshold) >= 0.9 else (snr, high)
    return f"{high:.1f}" if high < 40 else "never"


if __name__ == "__main__":
    print(f"| case | {' | '.join(DETECTORS)} |")
    for case in CASES:
        usable = [name for name in DETECTORS if "censored" not in name or case.secondary >= 18]
        needed = {
            name: snr_needed(case, name, level) for name, level in zip(usable, thresholds(case, usable), strict=True)
        }
        print(f"| {case.name} | {' | '.join(needed.get(name, '') for name in DETECTORS)} |", flush=True)
