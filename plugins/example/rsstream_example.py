"""An adaptive matched filter for point targets: max over bins j and a grid of f of |p^H S^-1 z_j|^2 / p^H S^-1 p."""

import numpy as np

from rsstream import Detector, Scores, Sizes, Windows, parameter


class Brightest(Detector):
    """The brightest single bin of the window, at its best Doppler."""

    calibration_windows = 1 << 18  # plain NumPy cannot afford the usual million

    oversample: int = parameter(2, "Doppler points for each pulse", ge=1, le=16)

    def prepare(self, sizes: Sizes) -> None:
        self._doppler = np.fft.fftfreq(self.oversample * sizes.pulses)
        self._steering = np.exp(2j * np.pi * np.outer(np.arange(sizes.pulses), self._doppler))

    def score(self, windows: Windows) -> Scores:
        filters = np.linalg.solve(windows.scatter, self._steering[None]).conj()  # (windows, N, points)
        gain = (filters * self._steering).real.sum(axis=1)
        power = (abs(filters.swapaxes(1, 2) @ windows.primary) ** 2).max(axis=2) / gain
        return Scores(power.max(axis=1), self._doppler[power.argmax(axis=1)])
