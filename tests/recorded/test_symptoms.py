"""Ordinary data that breaks the model gets one warning that names the cause, and sound data passes `check`."""

import numpy as np
import pytest

import mis_dist as md
from tests.support import normal

V = np.exp(0.4j * np.arange(6))


def noise(seed=0):
    return normal(np.random.default_rng(seed), 6, 6, 200)


def changed(index, value):
    cube = noise()
    cube[index] = value
    return cube


def dependent(cube):
    return cube - cube.mean(axis=1, keepdims=True)


def wrapped(bits):
    whole = np.round(noise() * 2 ** (bits - 4))
    return whole.real % 2**bits + 1j * (whole.imag % 2**bits)


FAULTS = {
    "mean": (noise() + 3 * V[:, None], "center=True"),
    "fill": (changed(np.s_[:, :, 20], -9999), "nodata=-9999"),
    "fill in one band": (changed(np.s_[2, 1, 20], 65535), "nodata=65535"),
    "odd fill": (changed(np.s_[:, :, :15], 1234.5), "nodata=1234.5"),
    "stuck": (changed(np.s_[:, 4], 2.5), "channel 4 .*stuck"),
    "single precision": (dependent(noise().astype(np.complex64)), "linearly dependent.*complex64"),
    "common mode": (dependent((noise() + 30 * noise(1)[:, :1]).astype(np.complex64)), "linearly dependent"),
    "16 bits": (wrapped(16), "subtract 65536"),
    "8 bits": (wrapped(8), "subtract 256"),
    "powers": (np.abs(noise()) ** 2, "powers or magnitudes"),
    "dB": (20 * np.log10(np.abs(noise())) + 30, "in dB"),
}
SINGULAR = {
    "dead": (changed(np.s_[:, 3], 0), "channel 3 .*dead"),
    "twin": (changed(np.s_[:, 5], noise()[:, 1]), "channel 5.*channel 1"),
}


@pytest.mark.parametrize("training", [32, "all"])
@pytest.mark.parametrize("fault", [*FAULTS, *SINGULAR])
def test_a_scan_warns_once(fault, training):
    cube, message = (FAULTS | SINGULAR)[fault]
    with pytest.warns(md.AccuracyWarning, match=message) as caught:
        result = md.scan(cube, V, training=training)
    assert len(caught) == 1
    assert result.valid.any() != (fault in (*SINGULAR, "single precision", "common mode"))


@pytest.mark.parametrize("fault", FAULTS)
def test_detect_warns_once(fault):
    cube, message = FAULTS[fault]
    with pytest.warns(md.AccuracyWarning, match=message) as caught:
        md.detect(cube[..., :60], md.Model(V, K=60))
    assert len(caught) == 1


def test_the_remedies_work_and_strong_jammers_are_no_fault():
    assert md.scan(FAULTS["mean"][0], V, center=True).check().passed
    assert md.scan(FAULTS["fill"][0], V, training="all", nodata=-9999).check().passed
    jammed = noise() + 1e5 * np.exp(2j * np.arange(6))[:, None] * noise(1)[:, :1]
    assert md.scan(jammed.astype(np.complex64), V).valid.all()


@pytest.mark.parametrize("seed", range(3))
def test_check_bears_faint_targets(seed):
    rng = np.random.default_rng(seed)
    cube = normal(rng, 100, 6, 1000)
    cube += (rng.random((100, 1, 1000)) < 0.002) * V[:, None] * (20 / 6) ** 0.5
    assert md.scan(cube, V).check().passed
    assert not md.scan(cube * rng.gamma(8, size=(100, 1, 1000)) ** 0.5, V).check().passed


def test_check_bears_ties():
    cube = normal(np.random.default_rng(0), 20, 6, 1000)
    for detector in (
        lambda s: np.floor(8 * md.detectors.amf(s)),
        lambda s: np.where(md.detectors.ace(s) > 0.5, md.detectors.amf(s), -np.inf),
    ):
        assert md.scan(cube, V, detector=detector, threshold=1).check().passed
