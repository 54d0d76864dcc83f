"""A stream's work on a TI capture, beside OpenRadar's FFT chain. First: pip install -r benchmarks/peers.txt

A frame is 128 loops of two transmitters, 4 receivers and 256 samples, with 20 targets. Both sides start from the
DCA1000's words, and take each frame in turn on one thread. Times are CPU times, and leave out the first 16 frames, in
all of which a stream checks its false-alarm rate. Of the next 64 it checks one, which is its lasting share.

OpenRadar runs in three ways. The first makes the calls of its demo/visualizer/main.py, with that demo's settings. The
second gets all the angles from one product with steering vectors that were made beforehand. The third also calls the
CFAR once along each axis, where the demo calls it for each row. All three find the same detections.
"""

import os
import subprocess
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from mmwave import dsp
from mmwave.dataloader import DCA1000

from rsstream.config.detector_choice import DetectorChoice
from rsstream.config.gather import gather_settings
from rsstream.config.sources import open_source, read_pulses, source_recipe
from rsstream.model.radar import Pulses, samples_of
from rsstream.plugin.registry import find
from rsstream.processing.decision_chain import DecisionChain
from rsstream.processing.detection_chain import detection_chain
from rsstream.processing.framing import Framer
from rsstream.processing.front_chain import FrontChain
from rsstream.processing.planning import make_plan
from rsstream.processing.reading_check.doubts import ReadingCheck
from rsstream.runtime.launch.environment import KEEP_MEMORY, ONE_THREAD

vars(np)["complex"] = complex  # OpenRadar 1.0.1 uses this name, which NumPy has dropped

CFG = Path(__file__).parents[1] / "docs/radars/awr1843.cfg"
LOOPS, TRANSMITTERS, RECEIVERS, SAMPLES = 128, 2, 4, 256
CHANNELS = TRANSMITTERS * RECEIVERS
BIN_M = 0.0976
TARGETS = 20
SINR_DB = 35
NOISE_COUNTS = 30  # of the ADC, in I and in Q
SCENES = 16
FIRST_FRAMES, TIMED_FRAMES = 16, 64
TOLERANCE = np.array([2.5, 1.5 / LOOPS, 0.05])  # of a right report: in bins, cycles per loop, and the azimuth's sine
DETECTION = np.dtype([("rangeIdx", "<i4"), ("dopplerIdx", "<i4"), ("peakVal", "<f4"), ("SNR", "<f4")])


def scene(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return one frame's words, and a row for each target: its bin, its Doppler, and the sine of its azimuth."""
    random = np.random.default_rng(seed)
    bins = (np.arange(TARGETS) + 0.5) * SAMPLES / TARGETS
    doppler = random.choice([-1, 1], TARGETS) * random.uniform(0.02, 0.48, TARGETS)  # the demo removes static echoes
    truth = np.stack([bins, doppler, random.uniform(-0.8, 0.8, TARGETS)], axis=1)
    cube = random.standard_normal((LOOPS, CHANNELS, 2 * SAMPLES)).view(complex)
    loop = np.arange(LOOPS)[:, None] + np.arange(CHANNELS) // RECEIVERS / TRANSMITTERS
    for beat, frequency, sine in truth:
        cycles = (frequency * loop + sine / 2 * np.arange(CHANNELS))[:, :, None] + beat * np.arange(SAMPLES) / SAMPLES
        cube += np.sqrt(2 * 10 ** (SINR_DB / 10) / cube.size) * np.exp(2j * np.pi * cycles)
    pairs = NOISE_COUNTS * cube.reshape(-1, 2)
    return np.hstack([pairs.real, pairs.imag]).round().astype("<i2").ravel(), truth


class Side(ABC):
    """One of the chains that are compared, with its times and the counts of its reports."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.counts: Counter[str] = Counter()

    @abstractmethod
    def reports(self, words: np.ndarray) -> np.ndarray:
        """Return a row like a target's for each report of the next frame."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began = time.process_time()
        yield
        self.seconds[name] += time.process_time() - began

    def count(self, reports: np.ndarray, truth: np.ndarray) -> None:
        errors = abs(reports[:, None] - truth)
        errors[..., 1] = abs((errors[..., 1] + 0.5) % 1 - 0.5)
        is_right = (errors <= TOLERANCE).all(axis=2)
        found, right = is_right.any(axis=0).sum(), is_right.any(axis=1).sum()
        self.counts.update({"targets found": found, "repeats": right - found, "wrong": len(reports) - right})

    def show(self, title: str) -> float:
        total = sum(self.seconds.values()) / TIMED_FRAMES
        print(f"{title}: {total * 1e3:.1f} ms a frame")
        print("  " + ", ".join(f"{name} {spent / TIMED_FRAMES * 1e3:.1f}" for name, spent in self.seconds.items()))
        print("  in a frame: " + ", ".join(f"{name} {n / TIMED_FRAMES:.2f}" for name, n in self.counts.items()))
        return total


class Stream(Side):
    """What the source, a worker and the sink do to a frame, without the messages between them."""

    def __init__(self, capture: Path) -> None:
        super().__init__()
        settings = gather_settings({"source": str(capture), "cfg": str(CFG), "cpi": "burst", "array": "ula"})
        self.source, radar = open_source(settings, source_recipe(settings))
        self.plan = plan = make_plan(settings, radar)
        self._chunks = read_pulses(self.source, radar)
        self._check = ReadingCheck([front.name for front in plan.fronts], radar.pulses)
        self._framer = Framer(plan.frame_pulses)
        self._fronts = FrontChain.for_plan(plan)
        self._chain = detection_chain(DetectorChoice.parse(settings.detector[0], settings.covariance), plan)
        decision = find("decision", settings.decision).make()
        self._decision = DecisionChain("glrt", plan, decision, self._chain.detector.calibration)

    def reports(self, words: np.ndarray) -> np.ndarray:
        """It reads the same words from the capture."""
        frames = None
        while not frames:
            with self.stage("reading and decoding"):
                chunk = next(self._chunks)
                if isinstance(chunk, Pulses):
                    self._framer.interrupt(chunk.lost, chunk.idle)
                frames = self._framer.push(samples_of(chunk))
            with self.stage("reading check"):
                self._check.add(chunk)
        with self.stage("range FFT"):
            bins, _ = self._fronts.process_or_fail(frames.iq)
        with self.stage("detection and measurement"):
            _, findings = self._chain.detect_batch(bins, frames.first, self.plan.pfa, alarms_only=True)
        with self.stage("decision"):
            (decided,) = self._decision.decide(findings, frames.first_pulse)
        rows = np.array([(one.range_m, one.doppler, one.azimuth_deg) for one in decided.targets], float).reshape(-1, 3)
        return np.stack([rows[:, 0] / BIN_M, rows[:, 1], np.sin(np.radians(rows[:, 2]))], axis=1)


class OpenRadar(Side):
    def __init__(self, has_demo_cfar: bool, has_demo_angles: bool) -> None:
        super().__init__()
        self._has_demo_cfar = has_demo_cfar
        self._angles = self._demo_angles if has_demo_angles else self._cheapest_angles
        _, self._steering = dsp.gen_steering_vec(90, 1, CHANNELS)

    def reports(self, words: np.ndarray) -> np.ndarray:
        with self.stage("decoding"):
            chirps = DCA1000.organize(words, LOOPS * TRANSMITTERS, RECEIVERS, SAMPLES)
        with self.stage("range FFT"):
            bins = dsp.range_processing(chirps, window_type_1d=dsp.Window.BLACKMAN)
        with self.stage("Doppler FFT"):
            levels, cells = dsp.doppler_processing(
                bins, TRANSMITTERS, clutter_removal_enabled=True, window_type_2d=dsp.Window.HAMMING
            )
        with self.stage("CFAR and peaks"):
            found = self._detections(levels)
        with self.stage("angles"):
            doppler = np.fft.fftfreq(LOOPS)[found["dopplerIdx"]]
            snapshots = cells[found["rangeIdx"], :, found["dopplerIdx"]]
            # The demo leaves in the phase that the second transmitter's delay gives, which spoils the angles.
            snapshots[:, RECEIVERS:] *= np.exp(-1j * np.pi * doppler)[:, None]
            which, degrees = self._angles(snapshots)
        return np.stack([found["rangeIdx"][which], doppler[which], np.sin(np.radians(degrees))], axis=1)

    def _detections(self, levels: np.ndarray) -> np.ndarray:
        """`levels` is (bins, Doppler cells): the sum over the channels of log2 of the amplitude."""
        whole = levels.astype(np.int64)
        over_doppler, _ = self._cfar(whole, margin=1.5)
        over_range, floor = (values.T for values in self._cfar(whole.T, margin=2.5))
        places = np.nonzero((levels > over_doppler) & (levels > over_range))
        found = np.empty(len(places[0]), DETECTION)
        found["rangeIdx"], found["dopplerIdx"] = places
        found["peakVal"], found["SNR"] = whole[places], whole[places] - floor[places]
        found = dsp.prune_to_peaks(found, levels, LOOPS, reserve_neighbor=True)
        found = dsp.peak_grouping_along_doppler(found, levels, LOOPS)
        # The demo's limit on the SNR beyond 10 m, at every range. Its limits on the level suit only its own recording.
        snr_limits = np.array([[2, 16.0], [10, 16.0], [35, 16.0]])
        return dsp.range_based_pruning(found, snr_limits, np.zeros((3, 2)), SAMPLES, 0.5, BIN_M)

    def _cfar(self, rows: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the threshold and the noise floor along each row."""
        settings = {"l_bound": margin, "guard_len": 4, "noise_len": 16}
        if not self._has_demo_cfar:
            return dsp.ca_(rows, **settings)
        threshold, floor = np.apply_along_axis(dsp.ca_, 0, rows.T, **settings)
        return threshold.T, floor.T

    def _demo_angles(self, snapshots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which detection each angle belongs to, and the angles. The demo's other method needs 3 transmitters.

        This one wants an upper row of 4 elements too. A copy of those below it gives an elevation of zero.
        """
        both_rows = np.hstack([snapshots, snapshots[:, 2:6]])
        _, degrees, which, _ = dsp.beamforming_naive_mixed_xyz(both_rows, np.arange(len(snapshots)), 1, "Bartlett")
        return which.astype(int), degrees

    def _cheapest_angles(self, snapshots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spectrum = dsp.aoa_bartlett(self._steering, snapshots.T, axis=0)
        return np.arange(len(snapshots)), 90 - spectrum.argmax(axis=0)


def compare(capture: Path) -> None:
    scenes = [scene(seed) for seed in range(SCENES)] * ((FIRST_FRAMES + TIMED_FRAMES) // SCENES)
    with capture.open("wb") as file:
        for words, _ in scenes:  # these settings of the radar put Q before I, and OpenRadar knows only the other order
            file.write(words.reshape(-1, 2, 2)[:, ::-1].tobytes())
    ours = Stream(capture)
    peers = {
        "OpenRadar, as in its demo": OpenRadar(has_demo_cfar=True, has_demo_angles=True),
        "OpenRadar, with its cheapest angles": OpenRadar(has_demo_cfar=True, has_demo_angles=False),
        "OpenRadar, with its cheapest CFAR too": OpenRadar(has_demo_cfar=False, has_demo_angles=False),
    }
    with closing(ours.source):
        for number, (words, truth) in enumerate(scenes):
            for side in (ours, *peers.values()):
                if number == FIRST_FRAMES:
                    side.seconds.clear()
                    side.counts.clear()
                side.count(side.reports(words), truth)
    our_seconds = ours.show("rsstream")
    for title, peer in peers.items():
        seconds = peer.show(title)
        decoded = seconds - peer.seconds["decoding"] / TIMED_FRAMES
        print(f"  ours over it: {our_seconds / seconds:.2f}; over it without its decoding: {our_seconds / decoded:.2f}")


if __name__ == "__main__":
    as_in_a_stream = os.environ | ONE_THREAD | KEEP_MEMORY  # both sides gain from it
    if as_in_a_stream != dict(os.environ):
        sys.exit(subprocess.call([sys.executable, __file__], env=as_in_a_stream))
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder, "capture.bin"))
