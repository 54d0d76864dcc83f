"""The screen may leave any window to the exact detector, but must never rule out one that reaches the bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsstream import Layout, Sizes, Windows
from rsstream_plugins.covariance.loaded import Loaded
from rsstream_plugins.covariance.sample import Sample
from rsstream_plugins.detectors.glrt import Glrt
from rsstream_plugins.detectors.mrs import Mrs
from rsstream_plugins.kernels.screen import eigenvalues
from rsstream_plugins.kernels.screen.plan import possible_alarms
from rsstream_plugins.kernels.screen.strips import strips_of
from rsstream_plugins.kernels.simd.memory import aligned
from rsstream_plugins.windows.sliding import Sliding
from signals import clutter, coloured, echo, noise

USUAL = Sizes(pulses=8, primary=8, secondary=128, guard=8)


def all_windows(frames, layout, p_limit=1.0, estimator=Sample):
    frames = frames.view()
    frames.flags.writeable = False
    frame, index = np.divmod(np.arange(len(frames) * len(layout.start)), len(layout.start))
    plugin = estimator()
    plugin.prepare(Sizes(pulses=frames.shape[1], primary=layout.primary, secondary=layout.secondary))
    return Windows(frames, layout, frame, index, plugin.estimate, p_limit=p_limit)


def largest_eigenvalues(windows):
    """By QR and SVD of the bins themselves, so that no scatter matrix squares the clutter's power."""
    factor = np.linalg.qr(windows.secondary.conj().swapaxes(1, 2), mode="r").conj().swapaxes(1, 2)
    return np.linalg.svd(np.linalg.solve(factor, windows.primary), compute_uv=False)[:, 0] ** 2


def marked(windows, bound, windows_per_test):
    frames, layout = windows.frames, windows.layout
    marks = np.zeros((len(frames), len(layout.start)), bool)
    for strips in strips_of(layout, len(frames), range(len(layout.start)), windows_per_test):
        eigenvalues.mark_possible_alarms(frames, layout, strips, bound, marks)
    return marks.ravel()


@st.composite
def scenes(draw):
    """Any sizes, in clutter of up to 70 dB that may fade or stop along the range, with an echo of up to 100 dB."""
    pulses = draw(st.sampled_from([2, 3, 8, 8, 11]))
    sizes = Sizes(
        pulses=pulses,
        primary=draw(st.integers(1, 9)),
        secondary=draw(st.integers(2 * pulses + 16, 130)),
        guard=draw(st.integers(0, 8)),
        stride=draw(st.sampled_from([1, 1, 1, 2, 7])),
    )
    count = draw(st.sampled_from([1, 1, 2, 3, 17]))
    bins = sizes.secondary + 30 + draw(st.integers(0, 600 // count))
    seed = draw(st.integers(0, 2**32))
    covariance = clutter(draw(st.sampled_from([0, 20, 40, 60, 70, 70])), draw(st.floats(0.001, 0.1)), pulses)
    along_range = [np.ones(bins), np.geomspace(1, 1e-3, bins), np.arange(bins) < bins // 2][draw(st.integers(0, 2))]
    frames = coloured(seed, covariance, count, bins).reshape(count, pulses, bins) * along_range
    frames += noise(seed + 1, count, pulses, bins)
    start = draw(st.integers(0, bins - 2))
    frames[0, :, start : start + 2] += echo(draw(st.floats(-10, 100)), draw(st.floats(-0.5, 0.5)), pulses, (1, 2))
    frames *= draw(st.sampled_from([1.0, 1e-60, 1e60]))
    return all_windows(frames, Sliding().layout(bins, sizes))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(scenes(), st.integers(1, 3))
def test_no_window_at_or_above_the_bound_is_ruled_out(windows, windows_per_test):
    exact = largest_eigenvalues(windows)
    for bound in np.quantile(exact, np.linspace(0.05, 1, 20), method="lower"):  # each is some window's own
        assert marked(windows, bound, windows_per_test)[exact >= bound].all()


@pytest.mark.parametrize("power_db", [0, 40, 70])
@pytest.mark.parametrize("count", [1, 9])
def test_windows_clearly_below_the_bound_are_ruled_out(count, power_db):
    frames = coloured(1, clutter(power_db), count, 2700 // count).reshape(count, 8, -1)
    windows = all_windows(frames, Sliding().layout(frames.shape[2], USUAL))
    exact = largest_eigenvalues(windows)
    assert not marked(windows, 0.28, 2)[exact < 0.98 * 0.28].any()


def test_a_huge_echo_or_a_nan_costs_only_the_windows_near_it():
    frames = noise(2, 2, 8, 1500)
    frames[0, :, 300] *= 1e6
    frames[1, 0, 1495] = np.nan
    layout = Sliding().layout(1500, USUAL)
    marks = marked(all_windows(frames, layout), 0.5, 2).reshape(2, -1)
    assert marks[0, 293:301].all()
    assert marks[1, 1488:].all()
    assert not marks[0, abs(layout.start - 300) > 85].any()


@pytest.mark.parametrize("runs", [1, 2])
def test_a_layout_may_jump_about(runs):
    random = np.random.default_rng(runs)
    first = random.integers(0, 260, (150, runs))
    layout = Layout(np.sort(random.integers(0, 297, 150)), 3, np.stack([first, first + 40], axis=-1))
    windows = all_windows(noise(3, 3, 4, 300), layout)
    exact = largest_eigenvalues(windows)
    bound = np.median(exact)
    marks = marked(windows, bound, 2)
    assert marks[exact >= bound].all()
    assert not marks[exact < 0.98 * bound].any()


@pytest.mark.parametrize("power_db", [0, 40, 70])
@pytest.mark.parametrize("kind", [Glrt, Mrs])
def test_a_score_at_the_threshold_is_kept_to_the_last_bit(kind, power_db):
    frames = coloured(4, clutter(power_db), 20, 400).reshape(20, 8, 400)
    frames[:, :, 200:208] += echo(-1, 0.48)
    layout = Sliding().layout(400, USUAL)
    exact = kind().score(all_windows(frames, layout))
    thresholds = np.sort(exact.p_value[exact.p_value < 1e-4])
    assert len(thresholds) > 30
    for p_limit in thresholds[:: len(thresholds) // 10]:
        screened = kind().score(all_windows(frames, layout, p_limit))
        alarms = exact.p_value <= p_limit
        assert np.mean(screened.statistic == 0) > 0.7
        assert np.array_equal(screened.p_value <= p_limit, alarms)
        for name in ("statistic", "doppler", "p_value"):
            assert np.array_equal(getattr(screened, name)[alarms], getattr(exact, name)[alarms])


def test_a_window_with_no_noise_is_left_to_be_found_invalid():
    frames = coloured(5, np.eye(2), 1, 400)[[0, 1, 0, 1, 0, 1, 0, 1]][None]
    windows = all_windows(frames, Sliding().layout(400, USUAL), 1e-6)
    assert np.isnan(Glrt().score(windows).statistic).all()


def test_only_the_sample_covariance_is_screened():
    frames, layout = noise(6, 1, 8, 400), Sliding().layout(400, USUAL)
    assert len(possible_alarms(all_windows(frames, layout), 0.3)) < 40
    assert possible_alarms(all_windows(frames, layout, estimator=Loaded), 0.3) is None


def test_a_block_may_hold_any_of_the_windows():
    windows = all_windows(noise(7, 5, 8, 400), Sliding().layout(400, USUAL))
    chosen = np.flatnonzero((windows.frame > 1) & (windows.index > 37) & (windows.index % 3 > 0))
    exact = largest_eigenvalues(windows[chosen])
    possible = possible_alarms(windows[chosen], 0.27)
    assert set(np.flatnonzero(exact >= 0.27)) <= set(possible) <= set(np.flatnonzero(exact > 0.98 * 0.27))
    assert len(possible) > 5


@pytest.mark.parametrize("pulses", [2, 3, 8, 17])
def test_the_screen_stays_within_its_work_space(pulses, monkeypatch):
    fences = []

    def fenced(*shape):
        space, fence = aligned(2, *shape)
        fence[...] = 7.0
        fences.append(fence)
        return space

    monkeypatch.setattr(eigenvalues, "aligned", fenced)
    layout = Sliding().layout(203, Sizes(pulses=pulses, primary=3, secondary=61, guard=1))
    marked(all_windows(noise(8, 3, pulses, 203), layout), 0.5, 2)
    assert fences
    assert all((fence == 7.0).all() for fence in fences)
