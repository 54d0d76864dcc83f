"""Which axis of some samples is range, judged by where their echoes come to a point.

An echo is a tone along the pulses and along the channels. Along range it is a spike if the pulses are compressed, and
one more tone if they are an FMCW radar's raw sweeps. So an FFT over every axis but range makes a point of it in the
first case, and an FFT over them all in the second. Any other choice leaves a ridge.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import scipy.fft

MAX_SAMPLES = 1 << 18  # that are looked at
_LONG_AXIS = 16  # cells, enough for their median to tell a ridge from a point
_MIN_RANGE_BINS = 8
_CHANCE = 1e-4  # that noise alone makes a point in one map
_STRONG_TONE = 300.0  # times the noise, so that a mirror image of a few percent would show
_CLEAR = 2.0  # times the highest point that noise makes
_OVERSAMPLED_DISCOUNT = 10.0
_PULSES, _CHANNELS, _SAMPLES = range(3)


class Echoes(Enum):
    """The form in which the echoes are sharpest."""

    NONE = auto()
    SPIKES_ALONG_SAMPLES = auto()  # compressed pulses, read rightly
    SPIKES_ALONG_PULSES = auto()
    SPIKES_ALONG_CHANNELS = auto()
    TONES = auto()  # raw sweeps, along whichever axis


@dataclass(frozen=True, kw_only=True)
class AxisSigns:
    """What suggests that one of the two long axes is slow time, and the other fast time."""

    static_tones: int = 0  # tones along fast time that do not change in slow time, as those of walls do not
    has_negative_beat: bool = False  # a tone just below zero frequency along fast time, where no near echo lies
    ridge_db: float = 0.0  # of the Doppler cell that is highest over most of fast time, as clutter's is
    tilt_db: float = 0.0  # of the noise floor over the frequencies of fast time, as a receiver's filters give


@dataclass(frozen=True, kw_only=True)
class Focus:
    """What `measure_focus` found. The defaults are those of noise."""

    echoes: Echoes = Echoes.NONE
    margin_db: float = 0.0  # by which that form beats every other, and the highest that noise reaches
    rival: Echoes = Echoes.NONE  # another form that clearly shows too; one of the two is then interference
    has_moving_spike: bool = False  # along the samples; a transient of each raw sweep would be static
    peak_db: float = 0.0  # of the sharpest point, over its surroundings
    peak_share: float = 0.0  # of all the power, in the strongest cell of that form
    has_beat: bool = False  # some tone along the samples is away from zero frequency
    mirror_share: float = 0.0  # the power at minus the echoes' frequencies, over their own
    as_read: AxisSigns = AxisSigns()
    transposed: AxisSigns = AxisSigns()  # with the pulses and the samples exchanged


def first_samples(iq: np.ndarray) -> np.ndarray:
    """Return the start of (pulses, samples) or (pulses, channels, samples), with an axis for the channels."""
    cube = iq if iq.ndim == 3 else iq[:, None]
    cube = cube[:, :, : MAX_SAMPLES // 4]
    return cube[: max(MAX_SAMPLES // math.prod(cube.shape[1:]), 4)]


def centred(cube: np.ndarray) -> np.ndarray:
    """Return the samples in single precision, without their offset. Those that are not finite become zero."""
    finite = np.isfinite(cube)
    values = np.where(finite, cube, 0).astype(complex)
    values /= max(abs(values.view(float)).max(), np.finfo(float).tiny)
    live = values != 0  # dead pulses and blanked bins must not gain an offset
    offset = values.sum(axis=(0, 2), keepdims=True) / np.maximum(live.sum(axis=(0, 2), keepdims=True), 1)
    return np.where(live, values - offset, 0).astype(np.complex64)


def spectrum(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the FFT along one axis, with a Hann taper if it is long."""
    size = values.shape[axis]
    if size >= _LONG_AXIS:
        shape = [size if other == axis else 1 for other in range(values.ndim)]
        values = values * np.hanning(size + 2)[1:-1].astype(np.float32).reshape(shape)
    return scipy.fft.fft(values, axis=axis) if size > 1 else values


def measure_focus(iq: np.ndarray) -> Focus:
    """Judge the first of some (pulses, samples) or (pulses, channels, samples)."""
    cube = centred(np.ascontiguousarray(first_samples(iq)))
    if not cube.any():
        return Focus()
    by_angle = spectrum(cube, _CHANNELS)
    by_doppler = spectrum(by_angle, _PULSES)
    powers = {Echoes.TONES: _power(spectrum(by_doppler, _SAMPLES))}
    heights = {Echoes.TONES: _over_surroundings(powers[Echoes.TONES], _SAMPLES)}
    for form, axis in (
        (Echoes.SPIKES_ALONG_SAMPLES, _SAMPLES),
        (Echoes.SPIKES_ALONG_PULSES, _PULSES),
        (Echoes.SPIKES_ALONG_CHANNELS, _CHANNELS),
    ):
        first, second = (other for other in range(3) if other != axis)
        if cube.shape[axis] >= _MIN_RANGE_BINS:
            powers[form] = _power(by_doppler if axis == _SAMPLES else spectrum(spectrum(cube, first), second))
            heights[form] = _over_surroundings(powers[form], axis)

    threshold = math.log(cube.size / _CHANCE)
    is_slow, is_low = _near_zero(cube.shape[_PULSES]), _near_zero(cube.shape[_SAMPLES])
    smooth_background = np.ix_(is_slow, np.ones(cube.shape[_CHANNELS], bool), is_low)
    heights[Echoes.TONES][smooth_background] = 0
    if Echoes.SPIKES_ALONG_PULSES in heights:  # in bins that are much oversampled, a passing echo would be such a spike
        heights[Echoes.SPIKES_ALONG_PULSES][:, :, _near_zero(cube.shape[_SAMPLES], 0.02)] /= _OVERSAMPLED_DISCOUNT
    peaks = {form: float(height.max()) for form, height in heights.items()}
    best = max(peaks, key=lambda form: peaks[form])
    runner_up = max([threshold, *(peak for form, peak in peaks.items() if form is not best)])
    tone_map = heights[Echoes.TONES].max(axis=_CHANNELS)
    tone_power = powers[Echoes.TONES].mean(axis=_CHANNELS)
    as_read = _axis_signs(tone_map, tone_power, threshold)
    transposed = _axis_signs(tone_map.T, tone_power.T, threshold)
    if peaks[best] <= threshold:
        return Focus(as_read=as_read, transposed=transposed)

    moving_spike = heights.get(Echoes.SPIKES_ALONG_SAMPLES, np.zeros(cube.shape))[~is_slow].max(initial=0.0)
    has_moving_spike = bool(moving_spike > _CLEAR * threshold)
    margin = peaks[best] / runner_up
    rival = Echoes.NONE
    if best is Echoes.SPIKES_ALONG_SAMPLES:
        if peaks.get(Echoes.SPIKES_ALONG_PULSES, 0.0) > _CLEAR * threshold:
            rival = Echoes.SPIKES_ALONG_PULSES
    elif has_moving_spike and best is Echoes.TONES and _count_tones(tone_map, threshold) == 1:  # a spur
        best, rival, margin = Echoes.SPIKES_ALONG_SAMPLES, Echoes.TONES, moving_spike / threshold
    elif has_moving_spike:
        rival = Echoes.SPIKES_ALONG_SAMPLES
    mirror_share = _mirror_share(tone_power, tone_map > threshold)
    if best is Echoes.SPIKES_ALONG_SAMPLES:
        mirror_share = _mirror_share_of_spike(powers[best], heights[best], is_slow) if has_moving_spike else 0.0
    return Focus(
        echoes=best,
        margin_db=_db(margin),
        rival=rival,
        has_moving_spike=has_moving_spike,
        peak_db=_db(peaks[best]),
        peak_share=float(powers[best].max() / powers[best].sum()),
        has_beat=bool((tone_map[:, ~is_low] > runner_up).any()),
        mirror_share=mirror_share,
        as_read=as_read,
        transposed=transposed,
    )


def _count_tones(tone_map: np.ndarray, threshold: float) -> int:
    """Count the separate frequencies along the samples, in a map of (Doppler, frequency), at which there is a tone."""
    is_tone = tone_map.max(axis=0) > max(threshold, 1e-3 * tone_map.max())  # above the sidelobes
    return int(np.count_nonzero(is_tone & ~np.roll(is_tone, 1)))


def _power(values: np.ndarray) -> np.ndarray:
    """The floor stands in for noise where the data has none, and lies above the FFT's rounding."""
    power = values.real**2 + values.imag**2
    return power + max(1e-10 * power.max(), 1e-30)


def _over_surroundings(power: np.ndarray, range_axis: int) -> np.ndarray:
    """Divide each cell by the highest of the levels along the lines through it, so that only points stand out."""
    level = np.median(power.ravel()[:: power.size // 4096 | 1])
    for axis, size in enumerate(power.shape):
        if size >= _LONG_AXIS or (axis == range_axis and size >= _MIN_RANGE_BINS):
            level = np.maximum(level, _median(power, axis))
    return power / level * math.log(2)  # the median of noise power is ln 2 of its mean


def _median(power: np.ndarray, axis: int) -> np.ndarray:
    """Several times quicker than NumPy's own, which also looks for NaN."""
    lines = np.array(power.swapaxes(axis, -1), order="C")
    lines.sort()
    return lines[..., power.shape[axis] // 2, None].swapaxes(axis, -1)


def _near_zero(size: int, cycles: float = 0.01) -> np.ndarray:
    """Return which cells of an FFT are, with at least the taper's main lobe."""
    return abs(np.fft.fftfreq(size)) < max(1.5 / size, cycles)


def _axis_signs(heights: np.ndarray, power: np.ndarray, threshold: float) -> AxisSigns:
    """Both maps are (Doppler, frequency along fast time)."""
    if len(power) < _MIN_RANGE_BINS or power.shape[1] < _LONG_AXIS:
        return AxisSigns()
    static = power[0]
    is_peak = (static > np.roll(static, 1)) & (static >= np.roll(static, -1)) & (static > power[[1, -1]].max(axis=0))
    by_doppler = _median(power, axis=1)
    low, high = np.quantile(_median(power, axis=0), [0.15, 0.85])
    beat = np.fft.fftfreq(power.shape[1])
    is_negative = (beat > -0.25) & (beat < 0) & ~_near_zero(power.shape[1], 0.03)
    return AxisSigns(
        has_negative_beat=bool((heights[:, is_negative] > threshold).any()),
        static_tones=int(np.count_nonzero(is_peak & (heights[0] > threshold))),
        ridge_db=_db(by_doppler.max() / np.quantile(by_doppler, 0.7)),
        tilt_db=_db(high / low) - 13 / math.sqrt(len(power)),  # less what the median of so few cells spreads by
    )


def _mirror_share(power: np.ndarray, is_tone: np.ndarray) -> float:
    """Of each cell and its mirror image, the stronger is taken for the tone."""
    noise = np.median(power)
    mirrored = np.roll(power[::-1, ::-1], 1, axis=(0, 1))
    over_noise = np.maximum(mirrored - 4 * noise, 0)
    chosen = is_tone & (power >= mirrored)
    is_peak = power >= np.max([np.roll(power, step, axis) for step in (-1, 1) for axis in (0, 1)], axis=0)
    is_strong = chosen & is_peak & (power > _STRONG_TONE * noise)
    if np.count_nonzero(is_strong) >= 3:  # then one that lies at another's image by chance can be outvoted
        return float(np.median(over_noise[is_strong] / power[is_strong]))
    return float(over_noise[chosen].sum() / power[chosen].sum()) if chosen.any() else 0.0


def _mirror_share_of_spike(power: np.ndarray, heights: np.ndarray, is_slow: np.ndarray) -> float:
    """Both are (Doppler, angle, range). A mover near half the PRF is its own image, so it shows nothing."""
    is_own_image = is_slow | np.fft.fftshift(is_slow)
    doppler, angle, sample = np.unravel_index((heights * ~is_own_image[:, None, None]).argmax(), heights.shape)
    is_the_mover = heights[doppler, angle, sample] == heights[~is_slow].max()
    return float(power[-doppler, -angle, sample] / power[doppler, angle, sample]) if is_the_mover else 0.0


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
