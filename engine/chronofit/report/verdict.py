"""A study's answer, in a few sentences."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from chronofit.report.leaderboard import REJECTIONS, Board, Line
from chronofit.report.ranking import TEST_NAMES
from chronofit.results.view import ResultsView

_MOST_NAMED = 3  # methods in a sentence
_LONGEST_PLACE = 60  # characters
_NOTABLE_FAILURES = 0.01


def findings(boards: Sequence[Board]) -> list[str]:
    """A paragraph for each board that is ranked."""
    return [
        " ".join(
            [f"{board.name} ({board.rule}):", *_invalid(board), *_leaders(board), *_pooling(board)]
        )
        for board in boards
        if board.rule
    ]


def failing(view: ResultsView) -> list[str]:
    """A sentence for each method that often fails, and one about unusable intervals or names."""
    shares: dict[str, dict[int, float]] = {}
    remarks: Counter[tuple[str, str]] = Counter()
    for k, totals in enumerate(view.totals):
        for row, method in enumerate(totals.methods):
            if (share := totals.noted(row, True) / max(totals.replicates, 1)) >= _NOTABLE_FAILURES:
                shares.setdefault(method, {})[k] = share
        for (row, status, _, _), (count, _) in totals.notes.items():
            if status.startswith(("bad ", "missing estimate")):
                remarks[totals.methods[row], status] += count
    worst = sorted(shares.items(), key=lambda item: -max(item[1].values()))
    sentences = [
        f"{method} fails on {_range([100 * x for x in each.values()], '{:.0f}%')} of the "
        f"replicates{_where(view, each)}, which its figures leave out."
        for method, each in worst[:_MOST_NAMED]
    ]
    if len(worst) > _MOST_NAMED:
        sentences.append(f"So do {len(worst) - _MOST_NAMED} more.")
    for (method, status), count in remarks.most_common(_MOST_NAMED):
        sentences.append(f"{method} has a {status} on {count:,} replicates.")
    return sentences


def lead_of(board: Board, line: Line) -> float:
    """The best's over the next valid method: relative for a mean, and absolute for a rate."""
    if len(line.contenders) < 2:
        return math.nan
    best, second = (line.cells[method].merit for method in line.contenders[:2])
    if board.is_of_tests:
        return second - best
    return (second - best) / abs(second) if second else math.nan


def _invalid(board: Board) -> Iterator[str]:
    targeted = [line for line in board.lines if line.target is not None]
    misses = {
        method: off
        for method in board.methods
        if (
            off := [
                line for line in targeted if method in line.cells and line.cells[method].invalid
            ]
        )
    }
    for method, lines in sorted(misses.items(), key=lambda item: -len(item[1]))[: _MOST_NAMED + 1]:
        means = _range([line.cells[method].mean for line in lines], "{:.3g}")
        where = _where(
            board.view, [line.scenario for line in lines], [line.scenario for line in targeted]
        )
        if board.name == REJECTIONS:
            yield f"{method} is invalid{where}: its size is {means}."
        else:
            fault = "is invalid" if board.is_of_tests else "misses the target"
            yield f"{method} {fault}{where}, with {means}."
    sound = [method for method in board.methods if method not in misses]
    if targeted and sound:
        if board.is_of_tests:
            yield f"{_listed(sound)} {'is' if len(sound) == 1 else 'are'} valid everywhere."
        else:
            yield f"{_listed(sound)} meet{'s' * (len(sound) == 1)} the target everywhere."
    elif targeted and len(misses) > _MOST_NAMED + 1:
        yield f"So do {len(misses) - _MOST_NAMED - 1} more."


def _leaders(board: Board) -> Iterator[str]:
    free = [line for line in board.lines if line.target is None]
    contested = [line for line in free if len(line.cells) > 1 and line.contenders]
    wins: dict[str, list[Line]] = {}
    ties: Counter[tuple[str, ...]] = Counter()
    for line in contested:
        leading = tuple(method for method, cell in line.cells.items() if cell.leads)
        if len(leading) == 1:
            wins.setdefault(leading[0], []).append(line)
        else:
            ties[leading] += 1
    everywhere = [line.scenario for line in free]
    for method, lines in sorted(wins.items(), key=lambda item: -len(item[1]))[:_MOST_NAMED]:
        leads = [x for line in lines if math.isfinite(x := lead_of(board, line))]
        shown = (
            _range(leads, "{:.2g}")
            if board.is_of_tests
            else _range(
                [100 * x for x in leads], "{:.3g}%" if max(leads, default=0) >= 0.995 else "{:.2g}%"
            )
        )
        where = _where(board.view, [line.scenario for line in lines], everywhere)
        yield f"{method} leads{where}" + (f", by {shown} over the next." if leads else ".")
    if len(wins) > _MOST_NAMED:
        yield f"{len(wins) - _MOST_NAMED} more lead somewhere."
    if ties:
        (tied, count), total = ties.most_common(1)[0], ties.total()
        where = "" if len(free) == 1 else f"In {total:,} of {len(free):,} scenarios "
        yield (
            f"{where}{_listed(tied)} cannot be told apart at the top."
            if count == total
            else f"{where}the best are tied, most often {_listed(tied)}."
        )
    if len(board.methods) == 1 and free:
        means = [cell.mean for line in free for cell in line.cells.values()]
        yield f"{board.methods[0]} has {_range(means, '{:.3g}')}."


def _pooling(board: Board) -> Iterator[str]:
    compares = any(line.target is None and len(line.contenders) > 1 for line in board.lines)
    if compares and board.test and board.test != board.view.manifest.test:
        yield (
            f"The methods' variances differ so much that {TEST_NAMES[board.view.manifest.test]}'s "
            "pooled error misleads, so this is by Holm's paired test."
        )


def _where(view: ResultsView, some: Collection[int], among: Collection[int] | None = None) -> str:
    """A phrase with a space before it, by the factors that set these scenarios apart."""
    among = range(len(view.levels)) if among is None else among
    if len(some) == len(among):
        return "" if len(view.levels) == 1 else " everywhere" if len(some) > 1 else ""
    conditions = {}
    for name in view.manifest.factors:
        present = {view.levels[k][name] for k in some}
        taken = [x for x in dict.fromkeys(each[name] for each in view.levels) if x in present]
        if len(taken) < len({view.levels[k][name] for k in among}):
            conditions[name] = taken
    place = " and ".join(f"{name} is {_listed(taken, 'or')}" for name, taken in conditions.items())
    count = f" in {len(some):,} of {len(among):,} scenarios"
    if not place or len(place) > _LONGEST_PLACE:
        return count
    matching = sum(
        all(view.levels[k][n] in taken for n, taken in conditions.items()) for k in among
    )
    return f" wherever {place}" if matching == len(some) else f"{count} (all where {place})"


def _listed(names: Sequence[object], word: str = "and") -> str:
    shown = [str(name) for name in names]
    if len(shown) > 5:
        shown = [*shown[:4], f"{len(shown) - 4} more"]
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if len(shown) > 1 else shown[0]


def _range(values: Collection[float], form: str) -> str:
    ends = dict.fromkeys(form.format(end(values, default=math.nan)) for end in (min, max))
    return " to ".join(ends).replace("-", "−")
