"""The warnings of `run` and `detect` that the samples are being read wrongly. They need clear evidence."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from rsstream.model.notices import notify
from rsstream.model.radar import Pulses, samples_of
from rsstream.processing.reading_check.clipping import ClippingCheck
from rsstream.processing.reading_check.focus import MAX_SAMPLES, Echoes, Focus, centred, first_samples, measure_focus
from rsstream.processing.reading_check.words import wrapped_bits

_CLEAR_DB = 6.0
_STRONG_DB = 15.0  # a receiver's hum, which is in every range bin, stays below this
_MIN_SAMPLES = 512
_SAMPLES_IN_CACHE = 1 << 13
_MIN_PULSES_FOR_RANGE = 16
_MIN_STATIC_TONES = 2  # one could be an offset that alternates with the transmitters
_FEW_PULSES = 4  # in a whole recording, too few for any use of many channels
_MANY_CHANNELS = 32
_USUAL_CHANNELS = 12  # at most
_STEADY_SHARE = 0.25  # of the power
_REORDER = "put slow time first and range last, with --axes or by transposing the array"
_INSPECT = "rsstream inspect finds the right options for a file"


def check_array(iq: np.ndarray, fronts: Sequence[str]) -> None:
    """Give the warnings that a stream of these pulses would."""
    check = ReadingCheck(fronts, len(iq))
    check.add(iq)
    check.conclude()


class ReadingCheck:
    """Looks once at the first pulses of a stream, up to the end of a burst, and watches all of it for clipping."""

    def __init__(self, fronts: Sequence[str], pulses: int | None) -> None:
        """`fronts` are the front ends' names. `pulses` is the length of the whole stream, if that is known."""
        self._fronts = fronts
        self._pulses = pulses
        self._clipping = ClippingCheck()
        self._held: list[np.ndarray] = []
        self._samples = 0
        self._has_looked = False

    def add(self, chunk: np.ndarray | Pulses) -> None:
        if isinstance(chunk, Pulses) and sum(map(len, self._held)) >= _MIN_PULSES_FOR_RANGE:
            self._look()
        iq = samples_of(chunk)
        self._clipping.add(iq)
        if self._has_looked or not len(iq):
            return
        self._samples += iq.size
        if self._samples >= MAX_SAMPLES:
            self._held.append(first_samples(iq))
            self._look()
        else:
            self._held.append(first_samples(iq).copy())  # a source may use its buffer again

    def conclude(self) -> None:
        """Judge what has come, at the end of the stream."""
        self._look()
        self._clipping.conclude()

    def _look(self) -> None:
        if self._held:
            self._has_looked = True
            held, self._held = self._held, []
            _warn_of_wrong_reading(np.concatenate(held) if len(held) > 1 else held[0], self._fronts, self._pulses)


def _warn_of_wrong_reading(iq: np.ndarray, fronts: Sequence[str], pulses: int | None) -> None:
    """Look at the first of a source's (pulses, samples) or (pulses, channels, samples)."""
    cube = first_samples(iq)
    if cube.size < _MIN_SAMPLES:
        return
    if bits := wrapped_bits(cube):
        notify(
            f"the samples look like signed {bits}-bit words that were saved as unsigned, which hides targets; give "
            f"--unwrap int{bits} when the file is read",
            warning=True,
        )
    elif pulses and _has_channels_for_pulses(cube, pulses):
        notify(
            f"the axes seem to be swapped: there are only {pulses} pulses, and {cube.shape[1]} channels; {_REORDER}, "
            f"as in --axes channel,pulse,sample ({_INSPECT})",
            warning=True,
        )
    elif _is_worth_measuring(cube, fronts) and (doubt := _doubt(measure_focus(cube), cube, fronts)):
        notify(f"{doubt} ({_INSPECT})", warning=True)


def _is_worth_measuring(cube: np.ndarray, fronts: Sequence[str]) -> bool:
    return _has_tone_along_samples(cube) or (_starts_with_range_fft(fronts) and _has_loud_sample(cube))


def _starts_with_range_fft(fronts: Sequence[str]) -> bool:
    return bool(fronts) and fronts[0] == "range-fft"


def _has_loud_sample(cube: np.ndarray) -> bool:
    """Whether some sample has more power than the others throughout the pulses, as a compressed echo has."""
    with np.errstate(all="ignore"):
        power = abs(cube.reshape(-1, cube.shape[-1]).astype(complex)) ** 2
        level = np.nan_to_num(power).mean(axis=0)
        return bool(level.max() > np.median(level) * (1 + 5 / math.sqrt(len(power))))


def _has_channels_for_pulses(cube: np.ndarray, pulses: int) -> bool:
    """Static echoes are the same in every pulse. They are so in every channel only if all lie at broadside."""
    channels = cube.shape[1]
    if pulses > _USUAL_CHANNELS or channels <= max(_USUAL_CHANNELS, 2 * pulses):
        return False
    return (pulses <= _FEW_PULSES and channels >= _MANY_CHANNELS) or _are_channels_steadier(cube)


def _are_channels_steadier(cube: np.ndarray) -> bool:
    values = centred(cube)
    steady = values.mean(axis=1)
    power, over_channels, over_pulses = (np.mean(abs(x) ** 2) for x in (values, steady, values.mean(axis=0)))
    if over_channels <= max(_STEADY_SHARE * power, 1.5 * over_pulses):
        return False
    strengths = np.linalg.svd(steady, compute_uv=False)
    return bool((strengths[1:] > 0.3 * strengths[0]).any())  # one mover at broadside proves nothing


def _has_tone_along_samples(cube: np.ndarray) -> bool:
    """Wrong axes and raw sweeps have one, and few right readings do. So this FFT spares most the whole measurement."""
    with np.errstate(all="ignore"):
        rows = cube.reshape(-1, cube.shape[-1])
        total, peak = np.zeros(rows.shape[1]), 0.0
        for some in np.array_split(rows, min(math.ceil(rows.size / _SAMPLES_IN_CACHE), len(rows))):
            spectra = scipy.fft.fft(some)
            power = np.square(spectra.real) + np.square(spectra.imag)
            total += power.sum(axis=0)
            peak = max(peak, power.max())
        level = total / len(rows)
        if not np.isfinite(level).all():
            return True
        typical = np.sort(level)[len(level) // 2]
        is_in_all_pulses = level.max() > typical * (1 + 5 / math.sqrt(len(rows)) + 10 / len(rows))
        return bool(is_in_all_pulses or peak > 30 * typical)


def _is_sharper_unprocessed(cube: np.ndarray) -> bool:
    """Whether single pulses peak clearly higher than their FFTs.

    A compressed echo that crosses many bins is a tone along them too, when all the pulses are summed.
    """
    pulses = centred(np.ascontiguousarray(cube))
    peak = (abs(pulses) ** 2).max(axis=-1).mean()
    return bool(peak > 1.5 * (abs(np.fft.fft(pulses, norm="ortho")) ** 2).max(axis=-1).mean())


def _doubt(focus: Focus, cube: np.ndarray, fronts: Sequence[str]) -> str | None:
    pulses, channels, _ = cube.shape
    if focus.margin_db < _CLEAR_DB:
        return None
    if focus.echoes is Echoes.SPIKES_ALONG_SAMPLES and focus.has_moving_spike and _starts_with_range_fft(fronts):
        return (
            "the pulses seem to be compressed in range already: a moving echo keeps to single samples, and range-fft "
            "spreads it over every bin; leave out --front range-fft"
        )
    if focus.echoes is Echoes.SPIKES_ALONG_PULSES and pulses >= _MIN_PULSES_FOR_RANGE:
        order = "sample,pulse" if channels == 1 else "sample,channel,pulse"
        if focus.rival is Echoes.SPIKES_ALONG_SAMPLES:
            return (
                "single pulses hold a tone that lasts through all their samples. That is interference, which costs "
                f"their frames some sensitivity, unless the axes are swapped; if so, give --axes {order}"
            )
        return (
            "the axes seem to be swapped: echoes lie in single pulses and last through all the samples, so targets "
            f"will be missed; {_REORDER}, as in --axes {order}"
        )
    if focus.echoes is Echoes.SPIKES_ALONG_CHANNELS:
        return (
            "the axes seem to be swapped: echoes lie in single channels, as if those were the range bins, so targets "
            f"will be missed; {_REORDER}, as in --axes pulse,sample,channel"
        )
    if focus.echoes is not Echoes.TONES:
        return None
    has_crossed_clutter = focus.transposed.ridge_db > focus.as_read.ridge_db + _STRONG_DB
    static_tones = focus.transposed.static_tones + (1 if has_crossed_clutter else 0)
    has_crossed_tones = static_tones >= _MIN_STATIC_TONES and not focus.as_read.static_tones
    if has_crossed_tones and focus.margin_db >= _STRONG_DB:
        front = "" if fronts else ", and give --front range-fft"
        return (
            "the axes seem to be swapped: these look like an FMCW radar's raw sweeps, whose static echoes are steady "
            f"along the samples and not along the pulses; {_REORDER}{front}"
        )
    if focus.has_beat and not fronts and not _is_sharper_unprocessed(cube):
        return (
            "each pulse is a sum of tones, like an FMCW radar's raw sweeps, in which no target has a range bin yet; "
            "give --front range-fft"
        )
    return None
