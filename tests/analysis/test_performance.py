import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chronofit as cf
from helpers import reference

MISIM = {
    "bias": [(0.0168, 0.0048), (0.0009, 0.0042), (-0.0012, 0.0043)],
    "empirical_se": [(0.1511, 0.0034), (0.1320, 0.0030), (0.1344, 0.0030)],
    "mse": [(0.0231, 0.0011), (0.0174, 0.0009), (0.0181, 0.0009)],
    "model_se": [(0.1471, 0.0005), (0.1349, 0.0006), (0.1338, 0.0006)],
    "se_error": [(-2.6594, 2.2055), (2.2233, 2.3323), (-0.4412, 2.2695)],
    "precision_gain": [(0, 0), (31.0463, 3.9375), (26.3682, 3.8424)],
    "coverage": [(0.943, 0.0073), (0.949, 0.0070), (0.943, 0.0073)],
    "power": [(0.946,), (0.969,), (0.963,)],
}


def measured(frame, **options):
    arguments = {"estimate": "b", "truth": 0.5, "se": "se", "method": "method", **options}
    return cf.performance(frame, **arguments).set_index(["measure", "method"]).sort_index()


@pytest.mark.parametrize("shuffled", [False, True])
def test_misim(shuffled):
    frame = pd.read_csv(reference("misim.csv"))
    if shuffled:
        table = measured(
            frame.sample(frac=1, random_state=0), replication="dataset", reference="CC"
        )
    else:
        table = measured(frame)
    for measure, expected in MISIM.items():
        found = table.loc[measure].loc[["CC", "MI_LOGT", "MI_T"], ["value", "mcse"]]
        assert_allclose(found.iloc[:, : len(expected[0])], expected, rtol=0, atol=5.01e-5)


def test_every_measure_of_misim_by_its_formula():
    rng, n = np.random.default_rng(0), 300
    first = rng.normal(0.52, 0.15, n)
    b, se = 0.7 * first + rng.normal(0.14, 0.05, n), rng.uniform(0.1, 0.16, n)
    frame = pd.DataFrame(
        {"b": np.r_[first, b], "se": np.r_[se, se], "method": np.repeat(["ref", "new"], n)}
    )
    table = measured(frame, reference="ref").xs("new", level="method")
    e, m, v = b.std(ddof=1), np.sqrt(np.mean(se**2)), np.var(se**2, ddof=1)
    gain, squares = first.var(ddof=1) / e**2, pd.Series((b - 0.5) ** 2)
    covered, power = (np.mean(x) for x in (abs(b - 0.5) <= 1.959964 * se, abs(b) > 1.959964 * se))
    expected = {
        "bias": (b.mean() - 0.5, e / n**0.5),
        "empirical_se": (e, e / (2 * n - 2) ** 0.5),
        "mse": (squares.mean(), squares.sem()),
        "model_se": (m, (v / (4 * n * m**2)) ** 0.5),
        "se_error": (
            100 * (m / e - 1),
            100 * m / e * (v / (4 * n * m**4) + 1 / (2 * n - 2)) ** 0.5,
        ),
        "precision_gain": (
            100 * (gain - 1),
            200 * gain * ((1 - np.corrcoef(first, b)[0, 1] ** 2) / (n - 1)) ** 0.5,
        ),
        "coverage": (covered, (covered * (1 - covered) / n) ** 0.5),
        "power": (power, (power * (1 - power) / n) ** 0.5),
    }
    assert_allclose(table.loc[list(MISIM), ["value", "mcse"]], [expected[name] for name in MISIM])


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    truth = rng.uniform(1, 2, 400)
    estimate, se = truth + rng.normal(0.2, 0.5, 400), rng.uniform(0.3, 0.7, 400)
    estimate[:7] = np.nan
    return pd.DataFrame({"b": estimate, "true": truth, "se": se, "method": "only"})


def test_a_varying_truth_and_failed_replicates(frame):
    table, kept = measured(frame, truth="true").droplevel(1), frame.dropna()
    error = kept.b - kept.true
    relative, rmse = error / kept.true, np.sqrt(np.mean(error**2))
    recentered = np.mean(abs(error - error.mean()) <= 1.959964 * kept.se)
    assert set(table.replicates) == {393}
    assert_allclose(table.loc["relative_bias"][:2], [relative.mean(), relative.sem()])
    assert_allclose(table.loc["rmse"][:2], [rmse, (error**2).sem() / (2 * rmse)])
    assert table.value["empirical_se"] == pytest.approx(error.std())
    assert table.value["bias_eliminated_coverage"] == pytest.approx(recentered)


def test_undefined_measures_have_no_row(frame):
    measures = set(measured(frame, truth=0.0, se=None).index.get_level_values(0))
    assert measures == {"bias", "empirical_se", "mse", "rmse", "precision_gain"}


def test_scenarios_and_own_intervals(frame):
    frame = frame.assign(half=frame.index // 200, low=frame.b - 0.1, high=frame.b + 1)
    table = measured(frame, truth="true", by="half", interval=("low", "high"))
    second = frame[frame.half == 1]
    expected = np.mean((second.low <= second.true) & (second.true <= second.high))
    assert table.loc["coverage"].set_index("half").value[1] == pytest.approx(expected)
