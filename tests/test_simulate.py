import numpy as np
import pytest
from scipy import stats

import chronofit as cf
from twins.multiplicative import layout


@pytest.mark.parametrize(
    ("kind", "skewness", "kurtosis"),
    [
        ("normal", 0, 0),
        (cf.simulate.StudentT(10), 0, 1),
        ("skewed", 2, 6),
        (cf.simulate.Skewed(-1), -1, 1.5),
        ("contaminated", 0, 3 * (0.95 + 0.05 * 625) / 2.2**2 - 3),
    ],
)
def test_noise_is_standardized_and_has_its_shape(kind, skewness, kurtosis):
    x = cf.simulate.noise(np.random.default_rng(0), 1_000_000, kind)
    assert (x.mean(), x.var()) == pytest.approx((0, 1), abs=0.01)
    assert stats.skew(x) == pytest.approx(skewness, abs=0.06)
    assert stats.kurtosis(x) == pytest.approx(kurtosis, rel=0.05, abs=0.05)


def test_noise_without_a_variance_is_refused():
    with pytest.raises(cf.InputError, match="df > 2"):
        cf.simulate.StudentT(2)


@pytest.mark.parametrize("scheme", ["pure", "mixed"])
def test_multiplicative_series_follow_their_formula(scheme):
    slope, indices = np.array([1.0, -2.0]), np.array([[0.5, 1, 1.5], [1.2, 0.9, 0.9]])
    y = cf.simulate.multiplicative(
        np.random.default_rng(1),
        2,
        8,
        intercept=7,
        slope=slope,
        indices=indices,
        sigma=0.1,
        scheme=scheme,
    )
    t, season, _ = layout(8, 3)
    mean = (7 + slope[:, None] * t) * indices[:, season]
    noise = 0.1 * np.random.default_rng(1).standard_normal((2, 8))
    np.testing.assert_allclose(y, mean * (1 + noise) if scheme == "pure" else mean + noise)


def test_normal_noise_is_numpys_own_bit_for_bit():
    from chronofit.simulate._noise import _agrees_with_numpy, _ziggurat_normals

    assert _agrees_with_numpy()
    ours, theirs = np.random.default_rng(7), np.random.default_rng(7)
    assert np.array_equal(
        cf.simulate.noise(ours, (50_000, 40)), theirs.standard_normal((50_000, 40))
    )
    for size in [1, 2, 3] * 10_000:  # so that the words often run out within a draw
        assert np.array_equal(_ziggurat_normals(ours, size), theirs.standard_normal(size))
    assert ours.bit_generator.state == theirs.bit_generator.state
