import numpy as np
import pytest

from bankgen import model

TIME = np.linspace(0, 20, 6000)
TRUTH = {"period": 1.3, "duration": 0.1, "depth": 0.01, "epoch": 0.4}
ORDER = ["depth", "epoch", "duration", "period"]


def test_the_model_is_the_papers_formula_less_its_constant():
    along = 1.3 * np.sin(np.pi * (TIME - 0.4) / 1.3) / (np.pi * 0.1)
    paper = 0.5 * 0.01 * (2 - np.tanh(100 * (along + 0.5)) + np.tanh(100 * (along - 0.5)))
    assert model.transit(TIME, **TRUTH) == pytest.approx(paper - 0.01, abs=1e-15)
    assert model.transit([0.4, 0.45, 0.6], **TRUTH) == pytest.approx([-0.01, -0.005, 0], abs=7e-4)


@pytest.mark.parametrize("name", ORDER)
def test_derivatives_match_finite_differences(name):
    up, down = (model.transit(TIME, **TRUTH | {name: TRUTH[name] + step}) for step in (1e-8, -1e-8))
    expected = (up - down) / 2e-8
    found = model.derivatives(TIME, **TRUTH)[ORDER.index(name)]
    assert found == pytest.approx(expected, abs=1e-5 * abs(expected).max())


def test_compressed_numbers_are_uncorrelated_with_unit_variance_and_keep_the_fisher_matrix(rng):
    variance = rng.uniform(1, 9, len(TIME)) * 1e-6
    gradients = model.derivatives(TIME, **TRUTH)
    b = model.moped_vectors(gradients, variance)
    assert (b * variance) @ b.T == pytest.approx(np.eye(4), abs=1e-9)
    compressed = gradients @ b.T
    assert compressed @ compressed.T == pytest.approx(
        (gradients / variance) @ gradients.T, rel=1e-8
    )


def test_a_repeated_derivative_gives_no_vector():
    assert not model.moped_vectors([[1, 2, 3], [2, 4, 6]])[1].any()


def test_the_earth_crosses_the_sun_in_13_hours():
    assert model.kepler_duration(365.25) * 24 == pytest.approx(13.0, abs=0.05)
    assert model.kepler_duration(365.25, density=8) * 24 == pytest.approx(6.5, abs=0.05)
