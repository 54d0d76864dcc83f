"""The cube's compiled and batched steps, against their definitions in plain NumPy."""

import numpy as np
import pytest

from cubes import line, signature
from rsstream import Antennas, Layout
from rsstream.processing.cube.array_model import ArrayModel
from rsstream.processing.cube.doppler_cells import DopplerCells, FilterBank, hann
from rsstream.processing.cube.quantiles import row_quantiles
from rsstream.processing.cube.training import nearest_training
from rsstream.processing.measurement.cube import angles
from rsstream.processing.measurement.cube.matrices import inverse_cholesky
from signals import noise


def dft(frame, bank):
    weights = bank.taper * np.exp(-2j * np.pi * np.outer(bank.doppler, np.arange(len(frame))))
    return np.tensordot(weights, frame, 1)


def doppler_cells(frame, bank):
    """The second half of the channels is half a pulse interval late."""
    lateness = np.exp(1j * np.pi * np.outer(bank.doppler, [0, 0, 1, 1]))
    return DopplerCells(bank, frame, lateness), lateness


@pytest.mark.parametrize("pulses", [2, 4, 8, 12, 17, 64, 128])
@pytest.mark.parametrize("bins", [1, 7, 256, 300])
def test_the_cells_are_the_dft_at_each_doppler(pulses, bins):
    frame, bank = noise(0, pulses, 4, bins), FilterBank(hann(pulses), 1, 0.013)
    cells, lateness = doppler_cells(frame, bank)
    expected = dft(frame, bank)
    np.testing.assert_allclose(cells.values * lateness[:, :, None], expected, atol=1e-12)
    np.testing.assert_allclose(cells.power, np.sum(abs(expected) ** 2, axis=1), atol=1e-12)


def test_snapshots_and_filter_outputs_hold_the_levelled_channels_as_recorded():
    frame, bank = noise(1, 8, 4, 30), FilterBank(np.ones(8), 3, 0.0)
    floor = np.linspace(1, 9, 30)
    cells, _ = doppler_cells(frame, bank)
    cells.level(floor)
    plain = dft(frame, bank) / np.sqrt(floor)
    np.testing.assert_allclose(cells.power, np.sum(abs(plain) ** 2, axis=1))

    def snapshot(cell, bins):
        return np.concatenate([plain[(cell + offset) % 16][:, bins] for offset in (-2, 2, 0)])

    places, bins = np.array([[-3, 0, 5], [15, 16, 20]]), np.array([[0, 29, 4], [7, 8, 9]])
    expected = np.array([[snapshot(cell, own) for cell in row] for row, own in zip(places, bins, strict=True)])
    np.testing.assert_allclose(cells.snapshots(places[:, 0], bins), expected[:, 0])
    weights = noise(2, 2, 12)
    energy = np.sum(abs(np.einsum("nr,nmrb->nmb", weights, expected)) ** 2, axis=2)
    np.testing.assert_allclose(cells.output_energy(weights, places, bins), energy)


@pytest.mark.parametrize("rows", [1, 2, 8, 24])
def test_the_inverse_cholesky_factor_is_lapacks(rows):
    samples = noise(3, 5, rows, 2 * rows) + 1e3 * noise(4, 5, 1, 2 * rows)
    covariance = samples @ samples.conj().swapaxes(1, 2)
    np.testing.assert_allclose(inverse_cholesky(covariance), np.linalg.inv(np.linalg.cholesky(covariance)), atol=1e-7)
    with pytest.raises(np.linalg.LinAlgError):
        inverse_cholesky(-covariance)


@pytest.mark.parametrize("count", [1, 2, 15, 16])
def test_quantiles_are_numpys(count):
    values = noise(5, 3, count).real
    np.testing.assert_allclose(row_quantiles(values, 0.16, 0.5, 1), np.quantile(values, [0.16, 0.5, 1], axis=1))


def test_the_nearest_training_cell_may_be_on_either_side_of_any_window():
    assert nearest_training(Layout.from_bins([10, 20], 4, [[2, 3, 19, 20], [16, 17, 30, 31]])) == 3
    assert nearest_training(Layout.from_bins([10, 20], 4, [[2, 3, 15, 16], [12, 13, 14, 15]])) == 2


@pytest.mark.parametrize("entries", [1, 1 << 16])
def test_peaks_that_are_fitted_together_keep_their_own_directions(monkeypatch, entries):
    monkeypatch.setattr(angles, "_GRID_ENTRIES", entries)
    truth = [[-40], [-20, 25], [5], [60]]
    echoes = [sum(signature(line(8), azimuth) for azimuth in azimuths) for azimuths in truth]
    whitened = noise(6, 4, 8, 4) + 30 * np.array(echoes)[:, :, None]
    search = angles.AngleSearch(ArrayModel(Antennas(positions=tuple(map(tuple, line(8)))), 8))
    fitted = search.fit(np.tile(np.eye(8, dtype=complex), (4, 1, 1)), whitened, np.zeros(4), 80.0)
    for directions, azimuths in zip(fitted, truth, strict=True):
        assert np.degrees(np.arcsin(np.sort(directions[:, 0]))) == pytest.approx(azimuths, abs=0.5)
