"""The ANOVA of a metric on the method and the factors together.

Every method sees the same replicates, so the design is a split plot. Factors are tested against
the variation between replicates; the method and its interactions against the variation within
them. Sums of squares are of type II, which needs neither equal counts nor a full grid.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints
from chronofit.analysis.anova import AnovaRow, effect_row, error_row
from chronofit.analysis.tally import Tally

Interaction = tuple[str, ...]


def factorial_anova(
    tallies: Sequence[Tally], factors: Mapping[str, Ints], order: int
) -> pd.DataFrame:
    """Return the split-plot ANOVA table, with the effect sizes η² and partial η².

    `tallies` has the statistics of each scenario, all for the same methods, and `factors` has each
    scenario's level codes. Interactions among more than `order` factors are pooled.
    """
    n = np.array([tally.blocks for tally in tallies], float)
    means = np.array([tally.paired_mean for tally in tallies])
    means -= means[0, 0]
    methods, level = means.shape[1], means.mean(axis=1, keepdims=True)
    # The first column is the mean over methods, and the others each method's deviation from it.
    response = np.sqrt(n)[:, None] * np.hstack([np.sqrt(methods) * level, means - level])

    df = int(n.sum()) - len(n)
    between_ss, within_ss = np.sum([tally.block_and_error_squares for tally in tallies], axis=0)
    effects = _effects(response, np.sqrt(n), factors, order)
    between = error_row("replicates", df, between_ss)
    strata = [[*(effect_row(name, d, ss[0], between) for name, d, ss in effects[1:]), between]]
    if methods > 1:
        within = error_row("error", df * (methods - 1), within_ss)
        rows = []
        for name, d, ss in effects:
            source = f"method × {name}" if name else "method"
            rows.append(effect_row(source, d * (methods - 1), ss[1:].sum(), within))
        strata.insert(0, [*rows, within])

    cells = np.sum(n[:, None] * (means - n @ level / n.sum()) ** 2)
    total = float(cells + between_ss + within_ss)
    return pd.concat([_with_effect_sizes(stratum, total) for stratum in strata])


def _effects(
    response: Floats, weight: Floats, factors: Mapping[str, Ints], order: int
) -> list[tuple[str, int, Floats]]:
    """Return the name, df and sums of squares of the mean, then of each estimable term.

    A term's type II sum of squares is what it adds to all the terms that do not contain it.
    """
    varying = [name for name, codes in factors.items() if np.ptp(codes) > 0]
    terms = [term for size in range(order + 1) for term in itertools.combinations(varying, size)]

    def fitted(model: list[Interaction]) -> tuple[int, Floats]:
        design = np.hstack([_indicators([factors[f] for f in term], len(weight)) for term in model])
        basis, singular, _ = np.linalg.svd(weight[:, None] * design, full_matrices=False)
        basis = basis[:, singular > 1e-10 * singular[0]]
        return basis.shape[1], basis @ (basis.T @ response)

    effects = [("", 1, np.sum(fitted([()])[1] ** 2, axis=0))]
    for term in terms[1:]:
        others = [other for other in terms if not set(term) <= set(other)]
        (rank, without), (full_rank, with_it) = fitted(others), fitted([*others, term])
        effects.append((" × ".join(term), full_rank - rank, np.sum((with_it - without) ** 2, 0)))
    rank, explained = fitted(terms)
    effects.append(("higher order", len(weight) - rank, np.sum((response - explained) ** 2, 0)))
    return [effect for effect in effects if effect[1] > 0]


def _indicators(codes: list[Ints], rows: int) -> Floats:
    """Return the dummy variables of the factors' cells, or an intercept for no factors."""
    if not codes:
        return np.ones((rows, 1))
    cell = np.unique(np.stack(codes, axis=1), axis=0, return_inverse=True)[1].reshape(-1)
    return (cell[:, None] == np.arange(cell.max() + 1)).astype(float)


def _with_effect_sizes(stratum: list[AnovaRow], total: float) -> pd.DataFrame:
    table, error = pd.DataFrame(stratum).set_index("source"), stratum[-1]
    tested = table["f"].notna()
    table["eta2"] = table["ss"] / total
    table["partial_eta2"] = (table["ss"] / (table["ss"] + error.ss)).where(tested)
    return table
