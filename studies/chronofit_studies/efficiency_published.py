"""The efficiency study on the paper's own 50 sets of parameters, beside the paper's means."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import chronofit as cf
from chronofit_studies import efficiency


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(cf.datasets.path(name.removesuffix(".csv")))


PARAMETER_TABLE = read("efficiency_parameters.csv")[list(efficiency.PARAMETERS)].to_numpy()


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    """Replicate r gets row r mod 50, because the block size is a multiple of 50."""
    rows = PARAMETER_TABLE[np.arange(count) % len(PARAMETER_TABLE)]
    return efficiency.make_sample(rng, scenario, rows[:, 0], rows[:, 1], rows[:, 2:])


def published_means() -> pd.DataFrame:
    """The means of the paper's Tables II to VII, after the same exclusions."""
    table, factors = read("efficiency_published.csv"), ["noise", "sigma", "trend"]
    usable = table["efficiency"] <= efficiency.WORST_EFFICIENCY
    kept = table[usable.groupby([table[name] for name in [*factors, "series"]]).transform("all")]
    means = kept.groupby([*factors, "method"])["efficiency"].agg(mean="mean", mcse="sem")
    return means.reset_index().assign(metric="efficiency")


study = dataclasses.replace(
    efficiency.study,
    name="efficiency-published",
    description=(
        "The efficiency study on the paper's 50 sets of parameters, beside its means.\n\n"
        f"{efficiency.DESIGN}\n\nThe paper's noise is lost, so its means can agree with these only "
        "within Monte Carlo error. It used the one-way LSD test."
    ),
    generate=generate,
    published=published_means(),
    replications=50,
    block_size=40 * len(PARAMETER_TABLE),
)
