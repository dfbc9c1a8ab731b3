"""One mistake names the argument in Python, and the flag on the command line."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import chronofit as cf

FILES = {
    "dates.csv": "date,y\n01/02/2001,1\n03/04/2001,2\n",
    "words.csv": "t,y\n1,1\n2,none at all\n3,4\n",
    "zeros.csv": "y\n" + "0\n" * 8 + "1\n",
    "short.csv": "y\n1\n2\n4\n",
}
LINE, ZEROS = cf.PolynomialTrend(1), [0] * 8 + [1]


@pytest.mark.parametrize(
    ("call", "argument", "command", "flag"),
    [
        (
            lambda: cf.read_series("dates.csv"),
            "ReadOptions(date_order='dmy')",
            "fit trend dates.csv",
            "--date-order dmy",
        ),
        (
            lambda: cf.read_series("words.csv"),
            "ReadOptions(missing='none at all')",
            "fit trend words.csv",
            "give --missing 'none at all'.",
        ),
        (
            lambda: cf.ReadOptions(date_order="x"),
            "date_order 'x'",
            "fit trend short.csv --date-order x",
            "for --date-order.",
        ),
        (
            lambda: cf.PolynomialTrend(max_degree=-1),
            "max_degree must",
            "fit trend short.csv --max-degree -1",
            "--max-degree must",
        ),
        (
            lambda: cf.Arima((0, 9, 0)),
            "d of order is",
            "fit arima short.csv --order 0,9,0",
            "d of --order is",
        ),
        (
            lambda: cf.Step(1, delay=-1),
            "delay must",
            "fit arima short.csv --order 0,0,0 --step 1,delay=-1",
            "In --step: delay must",
        ),
        (
            lambda: cf.Classical().fit(ZEROS),
            "Give period (",
            "fit classical zeros.csv",
            "Give --period (",
        ),
        (
            lambda: cf.Classical(2).fit(ZEROS),
            "scheme='additive'",
            "fit classical zeros.csv --period 2",
            "--scheme additive",
        ),
        (
            lambda: LINE.fit_many([ZEROS], workers=0),
            "workers must",
            "fit trend short.csv --workers 0",
            "--workers must",
        ),
        (
            lambda: cf.backtest(LINE, [ZEROS], horizon=9),
            "or origin_step",
            "backtest trend zeros.csv --horizon 9",
            "or --origin-step",
        ),
    ],
)
def test_a_mistake_is_named_as_it_was_made(cli, call, argument, command, flag):
    for name, text in FILES.items():
        Path(name).write_text(text)
    with pytest.raises(cf.InputError) as raised:
        call()
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert argument in str(error) and "--" not in str(error) and str(error).isprintable()
    cli(*command.split()).refused(flag)


def test_a_folder_that_is_taken(cli):
    LINE.fit_many([ZEROS], out="taken")
    with pytest.raises(
        cf.ResultsError, match=r"\(out=\.\.\.\), or replace them \(overwrite=True\)"
    ):
        LINE.fit_many([ZEROS[::-1]], out="taken")
    file = cf.datasets.path("airline")
    cli("fit", "trend", file, "--out", "taken").refused("(--out), or replace them (--overwrite)")


def test_warnings_summaries_and_stored_messages(cli):
    model, y = cf.QuasiGlm(trend=1, max_iterations=1), cf.datasets.airline()
    with pytest.warns(cf.ConvergenceWarning, match=r"Raise max_iterations\.$"):
        assert "Raise max_iterations." in model.fit(y).summary()
    assert (
        cf.backtest(model, y, horizon=2).failures()["message"][0].endswith("Raise max_iterations.")
    )
    ran = cli("fit", "quasi", cf.datasets.path("airline"), "--trend", 1, "--max-iterations", 1)
    assert "Raise --max-iterations." in ran.err and "Raise --max-iterations." in ran.out


def test_inferences_name_arguments():
    file = cf.datasets.path("airline")
    for inferred in (cf.read_series(file).attrs["inferred"], LINE.fit_many(file).inferred):
        assert "the series are monthly (ReadOptions(frequency=...))" in inferred


def test_python_code_that_a_command_runs_is_still_python(cli):
    Path("mine.py").write_text("import chronofit as cf\ncf.PolynomialTrend(max_degree=-1)\n")
    cli("run", "mine.py").refused("mine.py: max_degree must")


def test_users_text_is_not_reworded(cli):
    np.savetxt("y.csv", [1, 2, 4], header="y", comments="")
    cli("fit", "trend", "y.csv", "--value", "\ufdd0a\ufdd1b\ufdd2").refused(
        r"'\ufdd0a\ufdd1b\ufdd2'"
    )
