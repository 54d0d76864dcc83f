import numpy as np

import rsstream


def test_finds_a_point_target():
    iq = np.random.default_rng(0).normal(size=(8, 400)).view(complex)
    iq[:, 70] += 10 * np.exp(2j * np.pi * 0.25 * np.arange(8))
    (target,) = rsstream.detect(iq, "brightest", primary=1, secondary=32, pfa=1e-5).targets
    assert target.first_bin == 70
    assert abs(target.doppler - 0.25) < 0.02
