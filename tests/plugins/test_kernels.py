"""Each tuned kernel against its plain NumPy twin, and against formulas."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pyriemann.geometry.covariance import covariance_mest

import rsstream
from rsstream import Layout, Sizes, Windows
from rsstream_plugins.covariance.censored import Censored, plain_censored
from rsstream_plugins.covariance.loaded import Loaded
from rsstream_plugins.covariance.persymmetric import Persymmetric
from rsstream_plugins.covariance.sample import Sample
from rsstream_plugins.covariance.tyler import Tyler, plain_tyler
from rsstream_plugins.detectors.amf import Amf, plain_amf
from rsstream_plugins.detectors.anmf import Anmf, plain_anmf
from rsstream_plugins.detectors.classical import OsCfar, plain_cfar
from rsstream_plugins.detectors.glrt import Glrt, plain_glrt
from rsstream_plugins.detectors.mrs import Mrs, plain_mrs
from rsstream_plugins.detectors.os_glrt import OsGlrt, plain_os_glrt
from rsstream_plugins.detectors.rice import plain_curve_length
from rsstream_plugins.detectors.sdp import Sdp
from rsstream_plugins.kernels.covariance import tyler, weighing
from rsstream_plugins.kernels.detectors import anmf, cell_ratios, os_glrt, searching
from rsstream_plugins.kernels.detectors.cell_ratios import GREATEST, MEAN, SMALLEST
from rsstream_plugins.kernels.detectors.curve_length import curve_lengths
from rsstream_plugins.kernels.simd.memory import aligned
from rsstream_plugins.kernels.sums import state
from rsstream_plugins.windows.sliding import Sliding
from signals import clutter, coloured, cut, echo, noise


def block(frames, primary, estimator=Sample):
    """One window on each frame: the first bins are primary, and the rest secondary."""
    count, pulses, bins = frames.shape
    plugin = estimator()
    plugin.prepare(Sizes(pulses=pulses, primary=primary, secondary=bins - primary))
    layout = Layout([0], primary, [[[primary, bins]]])
    return Windows(frames, layout, np.arange(count), np.zeros(count, int), plugin.estimate)


def hard_windows(pulses, power_db, count=19):
    frames = coloured(pulses, clutter(power_db, pulses=pulses), count, 3 * pulses + 5).reshape(count, pulses, -1)
    frames[::2, :, :3] += echo(5, 0.13, pulses, (1, 2, 3))
    return block(frames, 3)


def gram(bins):
    return bins @ bins.conj().swapaxes(-1, -2)


@pytest.mark.parametrize(
    ("pulses", "power_db", "notch"), [(2, 0, 0), (5, 20, 0.1), (8, 40, 0), (8, 60, 0.03), (17, 40, 0)]
)
@pytest.mark.parametrize(("kind", "twin"), [(Glrt, plain_glrt), (Mrs, plain_mrs), (Amf, plain_amf), (Anmf, plain_anmf)])
def test_detector_equals_its_twin(kind, twin, pulses, power_db, notch):
    windows = hard_windows(pulses, power_db)
    scores = kind(notch=notch).score(windows)
    statistic, doppler = np.array(
        [twin(z, gram(zs), notch) for z, zs in zip(windows.primary, windows.secondary, strict=True)]
    ).T
    np.testing.assert_allclose(scores.statistic, statistic, rtol=2e-6)
    assert abs((scores.doppler - doppler + 0.5) % 1 - 0.5)[::2].max() < 1e-3


@pytest.mark.parametrize(("power_db", "notch"), [(0, 0), (0, 0.1), (40, 0), (40, 0.03), (60, 0.03)])
@pytest.mark.parametrize("pulses", [3, 8])
def test_no_window_of_thousands_has_a_higher_peak(pulses, power_db, notch):
    """Peaks at the ends of the search, which a start on the grid can miss, are as rare as one in a thousand."""
    windows = hard_windows(pulses, power_db, 4000)
    p = np.exp(2j * np.pi * np.outer(np.arange(pulses), np.linspace(notch, 1 - notch, 201)))
    with_s, with_t = (
        (abs(np.linalg.inv(np.linalg.cholesky(gram(bins))) @ p) ** 2).sum(axis=1)
        for bins in (windows.secondary, windows.frames)
    )
    assert (Glrt(notch=notch).score(windows).statistic > (1 - with_t / with_s).max(axis=1) - 1e-7).all()


@pytest.mark.parametrize("doppler", [-0.5, -0.2, 0.0, 0.13])
def test_os_glrt_equals_its_twin(doppler):
    windows = hard_windows(5, 20)
    pairs = zip(windows.primary, windows.secondary, strict=True)
    expected = [plain_os_glrt(z, gram(zs), np.array([doppler]))[0] for z, zs in pairs]
    np.testing.assert_allclose(OsGlrt(doppler=doppler).score(windows).statistic, expected, rtol=1e-8)


@pytest.mark.parametrize("pulses", [2, 3, 8, 17])
@pytest.mark.parametrize("kind", [Glrt, Mrs, Amf, Anmf, partial(OsGlrt, doppler=0.1), OsCfar, Tyler, Censored])
def test_a_kernel_stays_within_its_work_space(kind, pulses, monkeypatch):
    """Its views check no bounds, so each array is followed by a fence that must stay as it is."""
    fence_value = 7.0
    fences = []

    def fenced(*shape):
        space, fence = aligned(2, *shape)
        fence[...] = fence_value
        fences.append(fence)
        return space

    for module in (state, searching, anmf, os_glrt, cell_ratios, weighing, tyler):
        monkeypatch.setattr(module, "aligned", fenced)
    plugin = kind()
    plugin.prepare(Sizes(pulses=pulses, primary=3, secondary=3 * pulses + 2))
    run = plugin.estimate if isinstance(plugin, rsstream.Covariance) else plugin.score
    run(hard_windows(pulses, 40))
    assert fences
    assert all((fence == fence_value).all() for fence in fences)


def test_the_compile_cache_sees_every_file_of_compiled_code():
    """It is named after the files that hold one of these signs. An edit to any other would leave stale kernels."""
    folder = Path(weighing.__file__).parents[1]
    unseen = {
        path.name for path in folder.rglob("*.py") if not re.search("@compiled|@inner|numba", path.read_text("utf-8"))
    }
    assert unseen == {"__init__.py", "memory.py", "plain.py", "samples.py", "strips.py"}


def test_amf_keeps_its_peak_in_100_db_of_clutter():
    windows = hard_windows(8, 100)
    expected = [plain_amf(z, gram(zs))[0] for z, zs in zip(windows.primary, windows.secondary, strict=True)]
    np.testing.assert_allclose(Amf().score(windows).statistic, expected, rtol=1e-3)


@pytest.mark.parametrize("notch", [0.03, 0.2])
@pytest.mark.parametrize("power_db", [0, 40])
def test_sdp_with_a_notch_equals_glrt(power_db, notch):
    windows, sdp = hard_windows(8, power_db, 8), Sdp(notch=notch)
    sdp.prepare(Sizes(pulses=8, primary=3, secondary=26))
    solved, direct = sdp.score(windows), Glrt(notch=notch).score(windows)
    np.testing.assert_allclose(solved.statistic, direct.statistic, atol=1e-6)
    np.testing.assert_allclose(solved.doppler, direct.doppler, atol=1e-3)


@pytest.mark.parametrize(("power_db", "notch"), [(0, 0), (40, 0), (60, 0.05)])
def test_curve_length_equals_its_twin(power_db, notch):
    windows = hard_windows(8, power_db, 4)
    lengths = curve_lengths(windows, notch)
    np.testing.assert_allclose(lengths, [plain_curve_length(gram(frame), notch) for frame in windows.frames], rtol=0.05)


@pytest.mark.parametrize("pulses", [1, 3, 8, 13])
def test_sample_is_the_sum_over_any_layout(pulses):
    random, frames = np.random.default_rng(0), noise(pulses, 2, pulses, 90)
    bins = np.array([random.permutation(90)[:20] for _ in range(21)])
    layout = Layout.from_bins(np.arange(21), 2, bins)
    windows = Windows(frames, layout, np.repeat([0, 1], 21), np.tile(np.arange(21), 2), Sample().estimate)
    np.testing.assert_allclose(windows.scatter, [gram(frame[:, row]) for frame in frames for row in bins], atol=1e-12)


@pytest.mark.parametrize("secondary", [37, 128])
def test_a_sum_is_rounded_the_same_whichever_windows_come_with_it(secondary):
    frames, layout = (
        noise(0, 3, 5, 300),
        Sliding().layout(300, Sizes(pulses=5, primary=6, secondary=secondary, guard=2)),
    )
    windows = Windows(frames, layout, np.repeat([0, 1, 2], 295), np.tile(np.arange(295), 3), Sample().estimate)
    chosen = np.flatnonzero(np.random.default_rng(0).random(len(windows)) < 0.1)
    assert np.array_equal(windows[chosen].scatter, windows.scatter[chosen])
    np.testing.assert_allclose(windows.scatter, gram(windows.secondary), atol=1e-11)


def test_sample_where_the_stored_sums_are_capped():
    frames, start = noise(0, 1, 128, 700), np.arange(300)
    layout = Layout(start, 1, start[:, None, None] + np.array([[1, 400]]))
    windows = Windows(frames, layout, 0 * start, start, Sample().estimate)
    for window in (0, 63, 64, 299):
        np.testing.assert_allclose(windows.scatter[window], gram(frames[0, :, window + 1 : window + 400]), atol=1e-10)


def test_persymmetric_is_the_mean_of_forwards_and_backwards():
    windows = block(noise(1, 3, 7, 12), 2, Persymmetric)
    both = np.concatenate([windows.secondary, windows.secondary[:, ::-1].conj()], axis=2)
    np.testing.assert_allclose(windows.scatter, gram(both) / 2, atol=1e-12)


def test_loading_follows_the_noise_and_not_the_clutter():
    windows = block(coloured(1, clutter(30), 5, 401).reshape(5, 8, -1), 1, Loaded)
    added = windows.scatter - gram(windows.secondary)
    np.testing.assert_allclose(added, added[:, :1, :1] * np.eye(8), atol=1e-6)
    np.testing.assert_allclose(added[:, 0, 0], 8, rtol=0.25)  # N bins' worth of unit noise


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_tyler_equals_pyriemann_and_its_twin():
    texture = np.sqrt(np.random.default_rng(1).gamma(0.5, 2, (5, 1, 41)))
    windows = block(coloured(1, clutter(20), 5, 41).reshape(5, 8, -1) * texture, 1, Tyler)
    np.testing.assert_allclose(windows.scatter, plain_tyler(windows.secondary), rtol=1e-4)
    for ours, bins in zip(windows.scatter, windows.secondary, strict=True):
        theirs = covariance_mest(bins.copy(), "tyl", tol=1e-12, n_iter_max=2000, assume_centered=True)
        np.testing.assert_allclose(ours / np.trace(ours), theirs / np.trace(theirs), atol=1e-6)


def test_censored_equals_its_twin_and_drops_a_target():
    frames = noise(2, 5, 8, 129)
    frames[:, :, 40:48] += echo(20, 0.3)
    windows = block(frames, 1, Censored)
    np.testing.assert_allclose(windows.scatter, [plain_censored(bins) for bins in windows.secondary], atol=1e-9)
    assert np.linalg.eigvalsh(windows.scatter).max() < 2 * 128 < np.linalg.eigvalsh(gram(windows.secondary)).max() / 20


@pytest.mark.parametrize("stride", [1, 3, 50])
@pytest.mark.parametrize("kind", ["ca", "go", "so", "os"])
def test_classical_statistics_by_hand(kind, stride):
    frame = noise(3, 8, 120)
    result = rsstream.detect(frame, f"{kind}-cfar", primary=3, secondary=20, guard=2, stride=stride)
    power = abs(np.fft.fft(frame * np.hanning(9)[:8, None], axis=0)) ** 2
    for start, statistic in zip(result.start, result.statistic[0], strict=True):
        near = power[:, np.sort(cut(np.arange(120)[None], start, 3, 20, 2)[1][0])]
        halves = near[:, :10].mean(axis=1), near[:, 10:].mean(axis=1)
        level = {
            "ca": near.mean(axis=1),
            "go": np.maximum(*halves),
            "so": np.minimum(*halves),
            "os": np.sort(near)[:, 14],
        }
        assert statistic == pytest.approx((power[:, start : start + 3].mean(axis=1) / level[kind]).max())


@pytest.mark.parametrize("detector", ["glrt", "sdp"])
def test_with_persymmetric_the_primary_bins_count_forwards_and_backwards_too(detector, brief_calibration):
    bins = noise(4, 8, 20)
    both = [np.hstack([part, part[::-1].conj()]) / np.sqrt(2) for part in (bins[:, :4], bins[:, 4:])]
    scores = rsstream.score(bins[:, :4], bins[:, 4:], detector, "persymmetric")
    assert scores.statistic == pytest.approx(plain_glrt(both[0], gram(both[1]))[0], abs=1e-6)


@pytest.mark.parametrize(("kind", "rule"), [("ca", MEAN), ("go", GREATEST), ("so", SMALLEST), ("os", 15)])
def test_classical_ratios_equal_their_twin_over_several_groups_of_cells(kind, rule):
    bins = noise(5, 6, 40, 25)
    scores = rsstream.score(bins[..., :4], bins[..., 4:], f"{kind}-cfar:taper=none")
    expected = [plain_cfar(one[:, :4], one[:, 4:], np.fft.fft(np.eye(40)), rule) for one in bins]
    assert scores.statistic == pytest.approx([ratio for ratio, _ in expected])
    assert scores.doppler == pytest.approx([np.fft.fftfreq(40)[cell] for _, cell in expected])


@pytest.mark.parametrize(("guard", "stride"), [(0, 1), (3, 1), (1, 5), (2, 40)])
def test_ranks_follow_a_sliding_window_through_ties(guard, stride):
    iq = np.tile(noise(6, 16, 15), 8)
    found = rsstream.detect(iq, "os-cfar:taper=none,rank=0.5", primary=2, secondary=20, guard=guard, stride=stride)
    for frame, statistic in zip(iq.reshape(2, 8, -1), found.statistic, strict=True):
        windows = (cut(frame, start, 2, 20, guard) for start in found.start)
        assert statistic == pytest.approx([plain_cfar(*bins, np.fft.fft(np.eye(8)), 9)[0] for bins in windows])
