"""Measured over asked false-alarm rates, on simulated noise. Words on the command line pick the cases."""

import sys
from typing import Any

import numpy as np

import rsstream
from sim_source import Clutter, Noise, Scene, Simulator

RATES = (1e-3, 1e-4, 1e-5)
EDGE = 72  # windows at each end of the range whose secondary bins are lopsided
WHITE = Scene()
GAUSSIAN = {
    "white": WHITE,
    "rho 0.9": Scene(noise=Noise(rho=0.9)),
    "rho 0.999": Scene(noise=Noise(rho=0.999)),
    "40 dB clutter": Scene(clutter=(Clutter(power_db=40),)),
}
SPIKY = {f"K 0.5, rho {rho}": Scene(noise=Noise(rho=rho, shape=0.5)) for rho in (0, 0.9)}
FRONTS = ("range-fft", "range-fft:taper=blackman", "range-fft:taper=none", "range-fft:size=2048")
CHIRP = {"front": "matched-filter:duration=0.4e-6,rate=125e12", "sample_rate": 150e6}  # oversampled three times

# Each is a detector, its noise, the millions of windows to try, and further options.
CASES: list[tuple[str, str, int, dict[str, Any]]] = [
    *((detector, noise, 20, {}) for detector in ("glrt", "mrs", "os-glrt:doppler=0.4") for noise in GAUSSIAN),
    *(("glrt", "white", 40, {"front": front}) for front in FRONTS),
    ("glrt", "white", 40, CHIRP),
    *((f"{kind}-cfar", "white", 10, {}) for kind in ("ca", "go", "so", "os")),
    *((detector, "white", 20, {}) for detector in ("amf", "glrt:covariance=persymmetric", "glrt:covariance=loaded")),
    ("glrt:covariance=persymmetric", "rho 0.9", 20, {"secondary": 16}),
    *(("glrt:covariance=loaded", "rho 0.9", 20, {"secondary": count}) for count in (128, 16, 6)),
    ("glrt:covariance=censored", "40 dB clutter", 3, {}),
    *((detector, noise, 3, {}) for detector in ("anmf", "glrt") for noise in SPIKY),
]


def measure(detector: str, noise: str, millions: int, options: dict[str, Any]) -> str:
    simulator = Simulator({**GAUSSIAN, **SPIKY}[noise], seed=7)
    alarms, windows, at_edges, edge_windows = np.zeros(len(RATES)), 0, 0, 0
    while windows < millions * 1e6:
        p = rsstream.detect(simulator.read(8 * 1000), detector, pfa=1e-30, **options).p_value
        alarms += [np.count_nonzero(p <= rate) for rate in RATES]
        ends = np.hstack([p[:, :EDGE], p[:, -EDGE:]])
        windows, at_edges = windows + p.size, at_edges + int(np.count_nonzero(ends <= RATES[0]))
        edge_windows += ends.size
    cells = [
        f"{count / windows / rate:.2f}" if windows * rate >= 150 else ""
        for count, rate in zip(alarms, RATES, strict=True)
    ]
    return f"{millions}e6 | {' | '.join(cells)} | {at_edges / edge_windows / RATES[0]:.2f}"


if __name__ == "__main__":
    print("| detector | noise | options | windows | 1e-3 | 1e-4 | 1e-5 | 1e-3, range ends |")
    for case in CASES:
        name = f"{case[0]} | {case[1]} | {' '.join(f'{key}={value}' for key, value in case[3].items())}"
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            print(f"| {name} | {measure(*case)} |", flush=True)
