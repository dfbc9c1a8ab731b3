"""The main findings of a study or a backtest, in a few sentences."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from chronofit.report.leaderboard import REJECTIONS, Leaderboard, ScenarioRow
from chronofit.report.ranking import TEST_NAMES
from chronofit.results.view import ResultsView

_MAX_NAMED = 3  # methods that get a sentence of their own
_MAX_CONDITION = 60  # characters in a phrase such as "n is 10 and noise is t"
_NOTABLE_FAILURES = 0.01  # the share of replicates from which failures are mentioned


def summarize(boards: Sequence[Leaderboard]) -> list[str]:
    """Return a paragraph for each leaderboard that is ranked."""
    return [
        " ".join([f"{b.name} ({b.rule}):", *_validity(b), *_leaders(b), *_pooling_note(b)])
        for b in boards
        if b.rule
    ]


def failure_notes(view: ResultsView) -> list[str]:
    """Return sentences on the methods that often fail, or return bad or missing values."""
    shares: dict[str, dict[int, float]] = {}
    problems: Counter[tuple[str, str]] = Counter()
    for k, totals in enumerate(view.totals):
        for position, method in enumerate(totals.methods):
            share = totals.count_notes(position, True) / max(totals.replicates, 1)
            if share >= _NOTABLE_FAILURES:
                shares.setdefault(method, {})[k] = share
        for (position, status, _, _), (count, _) in totals.notes.items():
            if status.startswith(("bad ", "missing estimate")):
                problems[totals.methods[position], status] += count
    worst = sorted(shares.items(), key=lambda item: -max(item[1].values()))
    sentences = [
        f"{method} fails on {_range([100 * x for x in each.values()], '{:.0f}%')} of the "
        f"replicates{_where(view, each)}, which its figures leave out."
        for method, each in worst[:_MAX_NAMED]
    ]
    if len(worst) > _MAX_NAMED:
        sentences.append(f"So do {len(worst) - _MAX_NAMED} more.")
    for (method, status), count in problems.most_common(_MAX_NAMED):
        sentences.append(f"{method} has a {status} on {count:,} replicates.")
    return sentences


def _winning_margin(board: Leaderboard, row: ScenarioRow) -> float:
    """Return the best method's lead over the next: relative for a mean, absolute for a rate."""
    if len(row.ranked) < 2:
        return math.nan
    best, second = (row.entries[method].loss for method in row.ranked[:2])
    if board.compares_tests:
        return second - best
    return (second - best) / abs(second) if second else math.nan


def _validity(board: Leaderboard) -> Iterator[str]:
    """Yield sentences on which methods miss the target or the nominal size, and which never do."""
    targeted = [row for row in board.rows if row.target is not None]
    misses = {
        method: [row for row in targeted if method in row.entries and row.entries[method].invalid]
        for method in board.methods
    }
    valid = [method for method, rows in misses.items() if not rows]
    invalid = sorted(filter(misses.get, misses), key=lambda method: -len(misses[method]))
    for method in invalid[: _MAX_NAMED + 1]:
        means = _range([row.entries[method].mean for row in misses[method]], "{:.3g}")
        where = _where(board.view, _scenarios(misses[method]), _scenarios(targeted))
        if board.name == REJECTIONS:
            yield f"{method} is invalid{where}: its size is {means}."
        else:
            fault = "is invalid" if board.compares_tests else "misses the target"
            yield f"{method} {fault}{where}, with {means}."
    if targeted and valid and board.compares_tests:
        yield f"{_listed(valid)} {'is' if len(valid) == 1 else 'are'} valid everywhere."
    elif targeted and valid:
        yield f"{_listed(valid)} {'meets' if len(valid) == 1 else 'meet'} the target everywhere."
    elif len(invalid) > _MAX_NAMED + 1:
        yield f"So do {len(invalid) - _MAX_NAMED - 1} more."


def _scenarios(rows: Sequence[ScenarioRow]) -> list[int]:
    return [row.scenario for row in rows]


def _leaders(board: Leaderboard) -> Iterator[str]:
    """Yield sentences on which methods lead where, in the scenarios that have no target."""
    untargeted = [row for row in board.rows if row.target is None]
    contested = [row for row in untargeted if len(row.entries) > 1 and row.ranked]
    wins: dict[str, list[ScenarioRow]] = {}
    ties: Counter[tuple[str, ...]] = Counter()
    for row in contested:
        leading = tuple(method for method, entry in row.entries.items() if entry.leads)
        if len(leading) == 1:
            wins.setdefault(leading[0], []).append(row)
        else:
            ties[leading] += 1
    for method, rows in sorted(wins.items(), key=lambda item: -len(item[1]))[:_MAX_NAMED]:
        margins = [x for row in rows if math.isfinite(x := _winning_margin(board, row))]
        percent = "{:.3g}%" if max(margins, default=0) >= 0.995 else "{:.2g}%"  # not 1e+02%
        scale, template = (1, "{:.2g}") if board.compares_tests else (100, percent)
        by = f", by {_range([scale * x for x in margins], template)} over the next"
        where = _where(board.view, _scenarios(rows), _scenarios(untargeted))
        yield f"{method} leads{where}{by if margins else ''}."
    if len(wins) > _MAX_NAMED:
        yield f"{len(wins) - _MAX_NAMED} more lead somewhere."
    if ties:
        (tied, count), total = ties.most_common(1)[0], ties.total()
        where = "" if len(untargeted) == 1 else f"In {total:,} of {len(untargeted):,} scenarios "
        if count == total:
            yield f"{where}{_listed(tied)} are statistically tied for the lead."
        else:
            yield f"{where}the best are tied, most often {_listed(tied)}."
    if len(board.methods) == 1 and untargeted:
        means = [entry.mean for row in untargeted for entry in row.entries.values()]
        yield f"{board.methods[0]} has {_range(means, '{:.3g}')}."


def _pooling_note(board: Leaderboard) -> Iterator[str]:
    """Yield a sentence if Holm's test has replaced the study's pooled one."""
    compares = any(row.target is None and len(row.ranked) > 1 for row in board.rows)
    if compares and board.test and board.test != board.view.manifest.test:
        yield (
            f"The methods' variances differ so much that {TEST_NAMES[board.view.manifest.test]}'s "
            "pooled error misleads, so this is by Holm's paired test."
        )


def _where(view: ResultsView, some: Collection[int], among: Collection[int] | None = None) -> str:
    """Return a phrase that picks out `some` scenarios from `among`, by their factors if it can.

    The phrase starts with a space, or is empty if there is only one scenario to choose from.
    """
    among = range(len(view.levels)) if among is None else among
    if len(some) == len(among):
        return " everywhere" if len(some) > 1 else ""
    conditions = {}
    for name in view.manifest.factors:
        present = {view.levels[k][name] for k in some}
        levels = [x for x in dict.fromkeys(each[name] for each in view.levels) if x in present]
        if len(levels) < len({view.levels[k][name] for k in among}):
            conditions[name] = levels
    condition = " and ".join(f"{name} is {_listed(x, 'or')}" for name, x in conditions.items())
    count = f" in {len(some):,} of {len(among):,} scenarios"
    if not condition or len(condition) > _MAX_CONDITION:
        return count
    matching = sum(all(view.levels[k][name] in x for name, x in conditions.items()) for k in among)
    return f" wherever {condition}" if matching == len(some) else f"{count} (all where {condition})"


def _listed(names: Sequence[object], word: str = "and") -> str:
    """Join names as in "a, b and c", and abbreviate a list of more than five."""
    shown = [str(name) for name in names]
    if len(shown) > 5:
        shown = [*shown[:4], f"{len(shown) - 4} more"]
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if len(shown) > 1 else shown[0]


def _range(values: Collection[float], template: str) -> str:
    """Format the least and the greatest value as "a to b", or as one if they print alike."""
    ends = dict.fromkeys(template.format(end(values, default=math.nan)) for end in (min, max))
    return " to ".join(ends).replace("-", "−")
