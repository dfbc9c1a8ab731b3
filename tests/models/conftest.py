import pytest

from helpers import DATA, dated


@pytest.fixture(scope="module")
def airline():
    return dated(DATA / "airline.csv", "M")
