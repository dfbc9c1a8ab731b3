"""When an input's times are matched to the data's. `docs/regressors.md` has the rules for users."""

import numpy as np
import pandas as pd

from chronofit._errors import InputError
from chronofit._text import folded
from chronofit.matching.keys import Keys, Pandas, series_in, times_in
from chronofit.matching.matches import ByTime
from chronofit.readers.dates.indexes import are_years, holds_times
from chronofit.readers.labels import Labels


def by_keys(
    what: str, labels: Labels, given: Pandas, keys: Keys, horizon: int = 0
) -> ByTime | None:
    """By columns or levels of times, with any ids. `horizon` is for a future."""
    if not keys.may_be_regressors:
        return _by_time(what, labels, given, keys)
    try:
        match, first = _by_time(what, labels, given, keys), labels.first()
    except InputError:
        return None
    if match is None:
        return None
    rows = match.ahead(first, 0, 1) if horizon else match.along(first, 0)[~np.isnan(first.values)]
    return match if np.all(rows >= 0) else None


def by_index(what: str, labels: Labels, given: Pandas) -> ByTime | None:
    """Plain numbers are times only under the name that the data's have."""
    index = given.index
    if not holds_times(index):
        return None
    plain = index.dtype.kind in "iu" and not (are_years(index) or labels.calendar.dated)
    if plain and index.name and folded(index.name) not in map(folded, labels.time_names):
        return None
    return _by_time(what, labels, given, Keys([], [index], []))


def _by_time(what: str, labels: Labels, given: Pandas, keys: Keys) -> ByTime | None:
    if not (keys.times and labels.timed and len(given)):
        return None
    if (placed := labels.ticks_of(what, times_in(what, labels, keys.times))) is None:
        if keys.ids:
            raise InputError(
                f"{what} has times such as {keys.times[0][0]}, and the series have such as "
                f"{labels.name(None, labels.first().starts[0])}. Write them alike."
            )
        return None
    ticks, usable = placed
    series = series_in(labels, keys.ids) if keys.ids else None
    match = ByTime(ticks, series, usable if series is None else usable & (series >= 0))
    if len(match.repeats[0]):
        values = pd.DataFrame(given).drop(columns=keys.columns)
        hashes = pd.util.hash_pandas_object(values, index=False).to_numpy()
        if (differ := np.not_equal(*(hashes[rows] for rows in match.repeats))).any():
            row = match.repeats[0][np.argmax(differ)]
            time = labels.name(None if series is None else series[row], ticks[row])
            whose = " If they are several series', add the ids as the data have them."
            raise InputError(
                f"{what} has more than one value for {time}.{whose * (series is None)}"
            )
    return match
