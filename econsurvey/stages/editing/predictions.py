"""Predicting one item: by its trend, else by its ratio to the key item, else to payroll."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.estimation.products import dot
from econsurvey.methods.imputation.ratios import RatioModel, Records, fit_ratios, nearest_donors

TREND, RATIO, DONOR = "trend", "ratio", "donor"
_FEWEST_TO_SCREEN = 30
# A basis is passed over if its errors are this many times those of payroll.
_WORSE = 1.1


@dataclass(frozen=True)
class Basis:
    """What an item is taken to be proportional to. `x` is NaN where that is unknown."""

    method: str
    name: str
    x: Floats


@dataclass(frozen=True)
class Request:
    """One item's reports `y`, and the rows `wanted`. The last of the `bases` is payroll.

    A company that sent nothing may have lost establishments as others did. So the rows wanted
    for such a `whole` company are predicted from reporters whose bases are `stretch`ed over theirs.
    """

    item: str
    y: Floats
    bases: list[Basis]
    wanted: Bools
    whole: Bools
    stretch: Floats
    by_donor: bool = False


@dataclass(frozen=True)
class Predicted:
    """rows: those that could be predicted, each with its value, variance, x and row of `classes`.

    classes: item, method, basis, class, reporters, ratio and unsampled, for each ratio in use.
    residuals, bases: as `RatioModel` has them, for those classes.
    errors, spreads: for each reporter, the miss of its prediction and the size expected of it.
    """

    rows: Ints
    value: Floats
    variance: Floats
    x: Floats
    source: Ints
    classes: pd.DataFrame
    residuals: sparse.csr_array
    bases: sparse.csr_array
    errors: Floats
    spreads: Floats


def predict_item(
    request: Request, *, records: Records, labels: list[str], min_reporters: int, screen: bool
) -> Predicted:
    """`labels` names the classes of all levels, in the order of `RatioModel`'s numbers."""
    y, count = request.y, len(request.y)
    value, variance, x, errors, spreads = np.full((5, count), np.nan)
    source, used = np.full(count, -1), _Classes(request.item, labels, records.companies)
    apart = (request.stretch != 1).any()
    kinds = [request.whole, ~request.whole] if apart else [np.ones(count, dtype=bool)]
    for kind, stretch in zip(kinds, (request.stretch, np.ones(count)), strict=False):
        if not (wanted := request.wanted & kind).any():
            continue

        def fitted(basis: Basis, wanted: Bools = wanted, by: Floats = stretch) -> RatioModel:
            return fit_ratios(records, y, basis.x * by, wanted=wanted, min_reporters=min_reporters)

        *others, payroll = request.bases
        plain = fitted(payroll)
        for basis in (*(b for b in others if (wanted & (b.x > 0)).any()), payroll):
            model = plain if basis is payroll else fitted(basis)
            if screen and basis is not payroll and _is_worse(model, plain, records.weight):
                continue
            least = 1 if basis is payroll else min(min_reporters, plain.reporters.max())
            usable = np.append(model.reporters, 0)[model.chosen] >= max(least, 1)
            rows = np.flatnonzero(wanted & usable & np.isnan(value))
            value[rows], variance[rows] = model.predicted[rows], model.variance[rows]
            method = DONOR if request.by_donor and basis is payroll else basis.method
            x[rows], source[rows] = basis.x[rows], used.add(model, rows, method, basis.name)
            if method == DONOR:
                value[rows] = y[nearest_donors(records, model.chosen, y, basis.x, rows)]
                variance[rows] += (value[rows] - model.predicted[rows]) ** 2
            fresh = np.isnan(errors) & usable
            errors[fresh], spreads[fresh] = model.errors[fresh], np.sqrt(model.variance[fresh])
    rows = np.flatnonzero(source >= 0)
    picked = (each[rows] for each in (value, variance, x, source))
    return Predicted(rows, *picked, *used.joined(), errors, spreads)  # type: ignore[arg-type,call-arg]


def _is_worse(model: RatioModel, plain: RatioModel, weight: Floats) -> bool:
    """Compare errors on the same reporters, to the power 1.5: by squares one company decides."""
    both = ~np.isnan(model.errors + plain.errors)
    if both.sum() < _FEWEST_TO_SCREEN:
        return False
    own, other, size = (
        dot(np.abs(each[both]) ** 1.5, weight[both])
        for each in (model.errors, plain.errors, plain.predicted)
    )
    return own > _WORSE * other + 1e-9 * size


class _Classes:
    """The classes of an item's models that some value is imputed from."""

    def __init__(self, item: str, labels: list[str], companies: int) -> None:
        self._item, self._labels = item, pd.array(labels, dtype="str")
        text = pd.DataFrame(columns=["item", "method", "basis", "class"], dtype="str")
        self._tables = [text.assign(reporters=0, ratio=0.0, unsampled=0.0)]
        self._residuals, self._bases = ([sparse.csr_array((0, companies))] for _ in range(2))

    def add(self, model: RatioModel, rows: Ints, method: str, basis: str) -> Ints:
        """Return the number of each row's class."""
        classes, own = np.unique(model.chosen[rows], return_inverse=True)
        first = sum(map(len, self._tables))
        names = {"item": self._item, "method": method, "basis": basis}
        figures = {n: vars(model)[n][classes] for n in ("reporters", "ratio", "unsampled")}
        self._tables.append(pd.DataFrame(names | {"class": self._labels.take(classes)} | figures))
        self._residuals.append(model.residuals[classes])
        self._bases.append(model.bases[classes])
        return first + own

    def joined(self) -> tuple[pd.DataFrame, sparse.csr_array, sparse.csr_array]:
        table = pd.concat(self._tables, ignore_index=True)
        table = table.astype(dict.fromkeys(table.columns[:4], "str"))
        stacked = (sparse.vstack(parts, format="csr") for parts in (self._residuals, self._bases))
        return table, next(stacked), next(stacked)
