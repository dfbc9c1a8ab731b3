import pytest

import chronofit as cf
from helpers import dated


@pytest.fixture(scope="module")
def airline():
    return dated(cf.datasets.path("airline"), "M")
