"""The tables from which any replicate's imputed values are worked out again."""

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.editing.fitting import flexibility, keeping_equalities
from econsurvey.methods.imputation.ratios import likeness
from econsurvey.stages.editing.forms import Forms
from econsurvey.stages.editing.imputing import Imputed
from econsurvey.stages.responses.gaps import AMOUNT_KEYS


def uncertainty_tables(forms: Forms, found: Imputed, amount_row: Ints) -> dict[str, pd.DataFrame]:
    """Return the imputed part of each amount, and the terms by which it moves in a replicate."""
    guessed, width = found.guessed & forms.collected, len(forms.items)
    number = np.cumsum(guessed).reshape(guessed.shape) - 1
    terms = _fitted(forms, found, guessed, number) @ _terms(forms, found, number, guessed.sum())

    # Each guess adds to its own item in its row of `amounts`, and to the totals not reported.
    row, item = np.nonzero(guessed)
    guess, target = np.nonzero(forms.composition[item] * found.guessed[row])
    cells, cell = np.unique(amount_row[row[guess]] * width + target, return_inverse=True)
    times = forms.composition[item[guess], target]
    adding = sparse.csr_array((times, (cell, guess)), (len(cells), len(row)))
    first = np.searchsorted(amount_row, cells // width)
    values = forms.table[AMOUNT_KEYS].take(first).reset_index(drop=True)
    values["item"] = pd.array(forms.items, dtype="str").take(cells % width)
    values["value"] = np.asarray(adding @ found.values[guessed])
    values["amounts_row"] = cells // width

    moves = sparse.csr_array(adding @ terms).sorted_indices().tocoo()
    residuals, bases = (
        sparse.vstack([vars(own)[name] for own in found.by_item], format="csr")
        for name in ("residuals", "bases")
    )
    donors = sparse.coo_array(abs(residuals) + bases)
    return {
        "imputed_values": values,
        "imputation_classes": pd.concat([own.classes for own in found.by_item], ignore_index=True),
        "imputation_terms": pd.DataFrame(
            {"value": moves.row, "source": moves.col, "coefficient": moves.data}
        ),
        "imputation_reporters": pd.DataFrame(
            {
                "source": donors.row,
                "company": donors.col,
                "residual": _entries(residuals, donors),
                "base": _entries(bases, donors),
            }
        ),
    }


def _entries(matrix: sparse.csr_array, where: sparse.coo_array) -> Floats:
    if not where.nnz:
        return np.zeros(0)
    return np.asarray(matrix.sorted_indices()[where.row, where.col])


def _terms(forms: Forms, found: Imputed, number: Ints, count: int) -> sparse.csr_array:
    """Return guesses × sources: the classes, a sign for each company, and one for each guess.

    The company's sign carries what its guesses' errors have in common. A sampled company's
    replicate weights already show all but 1 ÷ weight of a residual's variance.
    """
    classes = np.cumsum([0, *(len(own.classes) for own in found.by_item)])
    errors, spreads = (
        np.column_stack([vars(own)[name] for own in found.by_item])
        for name in ("errors", "spreads")
    )
    scattered = np.bincount(forms.company)[forms.company] > 1
    rows = np.repeat(np.arange(len(errors)), errors.shape[1])
    # Items of different sizes are set on one scale, so that the largest does not decide.
    scale = np.sqrt(np.nansum(spreads**2, axis=0))
    scale[scale == 0] = 1
    among_items = likeness((errors / scale).ravel(), (spreads / scale).ravel(), rows)
    guess, source, coefficient = [], [], []
    for item, own in enumerate(found.by_item):
        among_rows = likeness(errors[:, item], spreads[:, item], forms.company)
        shared = np.where(scattered[own.rows], among_rows, among_items)
        variance, guesses = own.variance / forms.weight[own.rows], number[own.rows, item]
        guess += [guesses] * 3
        signs = classes[-1] + forms.company[own.rows], classes[-1] + len(forms.sample) + guesses
        source += [classes[item] + own.source, *signs]
        coefficient += [own.x, np.sqrt(variance * shared), np.sqrt(variance * (1 - shared))]
    places = np.concatenate(guess), np.concatenate(source)
    shape = count, classes[-1] + len(forms.sample) + count
    return sparse.csr_array((np.concatenate(coefficient), places), shape)


def _fitted(forms: Forms, found: Imputed, guessed: Bools, number: Ints) -> sparse.csr_array:
    """Return guesses × guesses: how fitting passes a change of one on to those it is tied to."""
    rules, width, count = forms.rules, len(forms.items), int(guessed.sum())
    tied = found.applies & rules.equality & ~rules.touching(forms.padded(np.isnan(found.values)))
    rows = np.flatnonzero((tied & rules.touching(forms.padded(guessed))).any(axis=1))
    patterns = np.packbits(np.hstack([found.guessed, tied])[rows], axis=1)
    alone, entries = np.ones(count), []
    for members in pd.DataFrame(patterns).groupby(list(range(patterns.shape[1]))).indices.values():
        own = rows[members]
        items = np.flatnonzero(guessed[own[0]])
        reach = forms.composition[items] * found.guessed[own[0]]
        equalities = rules.matrix[tied[own[0]], :width] @ reach.T
        if not equalities.any():
            continue
        values = found.predicted[np.ix_(own, items)]
        matrices = keeping_equalities(equalities, flexibility(values, np.isfinite(values)))
        guesses = number[np.ix_(own, items)]
        alone[guesses] = 0
        places = np.broadcast_arrays(guesses[:, :, None], guesses[:, None, :])
        entries.append([each.ravel() for each in (matrices, *places)])
    entries.append([alone, np.arange(count), np.arange(count)])
    shares, to, of = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((shares, (to, of)), (count, count))
