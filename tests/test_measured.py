"""Measured recordings by others. The targets' places are model-labelled from range-Doppler maps, or documented."""

import numpy as np
import pytest

import rsstream
from needs import recording
from streams import load, of

FMCW = "--unwrap int16 --front range-fft:slope=60e12 --pri 184e-6 --carrier 77.4201e9 --sample-rate 2.5e6"
SHIPS = [(1079, 1109), (1193, 1210), (1338, 1356), (1458, 1473)]  # of the echo's centre, 674 bins after its start


def test_one_mover_is_reported_in_every_frame(cli):
    cli(f"run {recording('fmcw-one-mover.npy')} {FMCW} --detector glrt:notch=0.03 --out out.jsonl")
    near = [t for t in of(load(), "target") if abs(t["range_m"] - 2.0) < 0.1 and abs(t["range_rate_mps"] + 0.6) < 0.12]
    assert [target["frame"] for target in near] == list(range(16))


@pytest.mark.slow
def test_two_movers_are_reported_in_every_frame(cli):
    cli(f"run {recording('fmcw-two-movers.npy')} {FMCW} --detector glrt:notch=0.03 --pulses 16 --out out.jsonl")
    near = [t for t in of(load(), "target") if t["first_bin"] <= 65 and t["last_bin"] >= 58]
    movers = {(t["frame"], np.sign(t["doppler"])) for t in near if abs(abs(t["doppler"]) - 0.056) < 0.5 / 16}
    assert movers == {(frame, sign) for frame in range(8) for sign in (-1, 1)}


@pytest.mark.slow
def test_four_ships_are_reported(cli):
    front = "--front matched-filter:duration=41.75e-6,rate=-0.72135e12 --sample-rate 32.317e6"
    cli(f"run {recording('radarsat-ships.mat')} {front} --skip 1200 --frames 4 --out out.jsonl")
    for first, last in SHIPS:
        assert any(t["first_bin"] <= last - 674 and t["last_bin"] >= first - 674 for t in of(load(), "target"))


@pytest.mark.parametrize("pfa", [1e-2, 1e-3])
def test_the_rate_holds_on_receiver_noise(pfa):
    iq = rsstream.read(recording("ipix-noise.mat"), variable="sig").iq
    assert 0.5 <= np.mean(rsstream.detect(iq, primary=4, secondary=24, guard=0).p_value <= pfa) / pfa <= 2


@pytest.mark.slow
def test_the_rate_holds_in_the_quiet_bins_of_an_fmcw_radar():
    cases = [("fmcw-one-mover.npy", 0, (64, 100)), *(("fmcw-two-movers.npy", k, (5, 50)) for k in range(8))]
    options = {"front": "range-fft", "primary": 4, "guard": 2}
    pooled = [
        rsstream.detect(
            rsstream.read(recording(name), unwrap="int16", channel=k).iq, "glrt:notch=0.03", bins=bins, **options
        ).p_value.ravel()
        for name, k, bins in cases
    ]
    assert 0 < np.mean(np.concatenate(pooled) <= 1e-2) <= 2e-2
