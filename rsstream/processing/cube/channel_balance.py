"""Keeps a weak or failed receiver from blinding the detector.

Whitening raises a quiet channel to the level of the others, and with it the share of the steering vector that the
channel should supply. If it has no echo to supply, no target fits any direction.
"""

import numpy as np

from rsstream.model.notices import notify
from rsstream.processing.cube.quantiles import row_medians
from rsstream.processing.front_chain import white_noise

_SAMPLES = 16, 128  # at most so many Doppler cells and bins show a channel's noise
_WEAK = 0.5  # of the usual channel's noise power, below which a channel is raised to it
_VERY_WEAK = 0.2  # below which the user is told
_DEAD = 1e-3  # below which it is replaced


def balanced(frame: np.ndarray, cells: np.ndarray, corrections: np.ndarray) -> np.ndarray:
    """Return the frame with its quiet channels raised, or the frame itself if it has none.

    `cells` are its Doppler cells. `corrections` are the factors that the array's calibration will give the channels.
    """
    pulses, channels, bins = frame.shape
    if channels == 1:
        return frame
    sample = cells[:: max(len(cells) // _SAMPLES[0], 1), :, :: max(bins // _SAMPLES[1], 1)]
    noise = row_medians(abs(sample).swapaxes(0, 1).reshape(channels, -1)) ** 2 * abs(corrections) ** 2
    usual = np.sort(noise)[channels // 2]
    weak = np.flatnonzero(noise < _WEAK * usual)
    if not len(weak):
        return frame

    frame = frame.copy()
    for channel in weak.tolist():
        if noise[channel] < _DEAD * usual:
            _warn(f"channel {channel} holds no signal, so noise stands in for it")
            # A Hann-tapered cell has 1.5 / P of the noise's power, and its median is ln 2 of that.
            amplitude = np.sqrt(usual * pulses / (1.5 * np.log(2))) / abs(corrections[channel])
            frame[:, channel] = amplitude * white_noise(np.random.default_rng(channel), (pulses, bins))
        else:
            if noise[channel] < _VERY_WEAK * usual:
                _warn(f"channel {channel} is far quieter than the others, and was raised to their noise")
            frame[:, channel] *= np.sqrt(usual / noise[channel])
    return frame


def _warn(fault: str) -> None:
    notify(f"{fault}. Weak targets may be missed and angles be off; check its receiver and its cable", warning=True)
