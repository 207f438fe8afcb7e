"""Tell a company's total and subtotal rows from its parts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.company_order import company_numbers
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.matching import arrow_ids, raw_text

BREAKDOWNS = ["naics", "industry", "state", "establishment_id"]
_NAICS, _INDUSTRY, _STATE, _ESTABLISHMENT = (1 << bit for bit in range(len(BREAKDOWNS)))
_CODES = _NAICS | _INDUSTRY
_LABEL = (
    r"(?i)^\W*(?:(?:.*[\s_-])?(?:sub-?)?totals?(?:,? (?:for|of|all)\b.*| \(.*\))?"
    r"|all(?: (?:states|industries|sectors|codes|naics|establishments|locations|plants|sites))?"
    r"|sum|overall|combined|consolidated|company(?:[ -]?wide)?"
    r"|u\.?s\.?a?|united states|national|nationwide)\W*$"
)
# These may also be in the name of a real plant, so only the sum makes their row a total.
_WORD = (
    r"(?i)total|gesamt|(?:^|[\W\d_])(?:tot|tots|ttl|subtot|sums?|summe|somme|suma|summary|totaal"
    r"|totaux|all|overall|combined|consolidated|aggregate|whole|entire)(?:$|[\W\d_])"
)
# How far a sum may be out for rounding: without a label, and beyond the file's own unit.
_UNLABELLED_SLACK = 0.01
_COARSE_SLACK = 0.001
# An agreement to so many units of its last digit is no coincidence.
_TELLING = 100
# A file gives totals by custom if so many companies prove it, and this share seem to.
_CUSTOM_COMPANIES = 3
_CUSTOM_SHARE = 0.8


@dataclass(frozen=True)
class CompanyTotals:
    """What `find_totals` makes of each row.

    total: it only repeats its parts.
    rest: it is a total that also holds what its parts leave blank.
    unbalanced: it is a total by its label or by one item, but does not add up.
    doubtful: it may be a total, but that cannot be told from a real row.
    values: the items. A `rest` keeps only what its parts lack, and their blanks are then zero.
    """

    total: Bools
    rest: Bools
    unbalanced: Bools
    doubtful: Bools
    values: pd.DataFrame


def total_labels(texts: pd.Series) -> Bools:
    """Say which codes, states or establishment ids are words like `Total`, `All` or `US`."""
    return _matching(*pd.factorize(texts), _LABEL)


def total_words(texts: pd.Series) -> Bools:
    """Say which of them hold a word for a total, as `Total firm` or `TOT` do."""
    return _matching(*pd.factorize(texts), _WORD)


def _matching(position: Ints, distinct: pd.Index, pattern: str) -> Bools:
    texts = pd.Series(distinct).astype("str")
    # Each pattern needs a letter, and takes longer to compile than codes take to look through.
    if all(data.max(initial=0) < ord("A") for data in raw_text(arrow_ids(texts))):
        return np.zeros(len(position), dtype=bool)
    found = texts.str.contains(pattern)
    return np.append(found.to_numpy(dtype=bool), False)[position]


def find_totals(
    rows: pd.DataFrame,
    values: pd.DataFrame,
    *,
    units: Mapping[str, int],
    real: Bools,
    framed: Bools | None = None,
    hierarchy: Hierarchy = NAICS,
) -> CompanyTotals:
    """Compare each row that leaves one of the BREAKDOWNS open with the rows that it spans.

    A breakdown is open if it is blank or a label, the company's own id, or a code above another
    of the company's. Without a label, a total must equal the sum of two or more amounts. `units`
    has what each item is rounded to, if not 1. `real` rows are known to be parts. `framed` rows
    name an establishment of the frame, so a word in its id means nothing.
    """
    owner = company_numbers(rows["company_id"])
    several = np.flatnonzero((owner >= 0) & (np.bincount(owner + 1)[owner + 1] > 1))
    search = _Search(
        rows[["company_id", *BREAKDOWNS]].take(several),
        owner[several],
        values.take(several),
        units=units,
        real=real[several],
        hierarchy=hierarchy,
    )
    search.run(framed=(real if framed is None else real | framed)[several])
    verdicts = np.zeros((4, len(rows)), dtype=bool)
    verdicts[:, several] = search.total, search.rest, search.unbalanced, search.doubtful
    settled = values.to_numpy(dtype=np.float64, copy=True)
    settled[several] = search.values
    total, rest, unbalanced, doubtful = verdicts
    table = pd.DataFrame(settled, values.index, values.columns)
    return CompanyTotals(total, rest, unbalanced, doubtful & ~total & ~rest, table)


class _Search:
    """Settles subtotals before totals. `fixed` has a bit for each breakdown that a row gives."""

    def __init__(
        self,
        rows: pd.DataFrame,
        owner: Ints,
        values: pd.DataFrame,
        *,
        units: Mapping[str, int],
        real: Bools,
        hierarchy: Hierarchy,
    ) -> None:
        self.owner, self.real = owner, real
        self.values = values.to_numpy(dtype=np.float64, copy=True)
        self.has_amount: Bools = (np.abs(self.values) > 0).any(axis=1)
        self.units = np.array([units.get(item, 1) for item in values.columns])
        self.total, self.rest, self.unbalanced, self.doubtful = np.zeros((4, len(rows)), bool)
        texts = rows[BREAKDOWNS].astype("str")
        coded = [pd.factorize(texts[name]) for name in BREAKDOWNS]
        self.codes = np.column_stack([position for position, _ in coded])
        labels = np.column_stack([_matching(*each, _LABEL) & ~real for each in coded])
        self.labelled: Bools = np.asarray(labels.any(axis=1))
        # `All` states of one industry may be a part; a lone `Total` beside other rows is not.
        self.called_total = labels[:, -1].copy()
        for name in BREAKDOWNS:
            words = texts.loc[self.labelled, name].str.contains("(?i)total")
            self.called_total[self.labelled] |= words.to_numpy(dtype=bool)
        given = (self.codes >= 0) & ~labels
        given[:, 0] &= _narrowest(*coded[0], owner, hierarchy)
        given[:, -1] &= real | (texts["establishment_id"] != rows["company_id"].astype("str"))
        self.fixed = given @ (1 << np.arange(len(BREAKDOWNS)))
        worded = np.column_stack([_matching(*each, _WORD) for each in coded])
        self.words: Ints = worded.astype(np.int64) @ (1 << np.arange(len(BREAKDOWNS)))

    def run(self, *, framed: Bools) -> None:
        patterns = _finest_first(self.fixed)
        worded = (self.words > 0) & ~self.labelled & ~framed & self.has_amount
        # Either kind of total may be among the rows that the other spans.
        self._worded(worded)
        for fixed in patterns:
            self._unlabelled(fixed)
        self._worded(worded)
        parts = ~self.labelled & ~self.total
        for fixed in patterns:
            candidates = self.labelled & (self.fixed == fixed)
            spans = self._settle(candidates, parts, by=fixed)
            # A total may carry the head office's code and state.
            self._settle(self._open(candidates), parts, by=0, on_evidence=True)
            self.unbalanced |= self._open(candidates) & spans
            parts |= candidates & ~self.total
        # Totals by state beside totals by code, with no parts under them, overlap all the same.
        alone = np.flatnonzero(self._open(self.labelled) & self.has_amount)
        kinds = pd.Series(self.fixed[alone]).groupby(self.owner[alone]).transform("nunique")
        self.unbalanced[alone[kinds.to_numpy() > 1]] = True
        lone = np.bincount(self.owner, self.labelled)[self.owner] == 1
        beside = np.isin(self.owner, self.owner[~self.labelled & self.has_amount])
        self.unbalanced |= self.called_total & lone & beside & self.has_amount
        self.unbalanced &= ~self.total & ~self.rest
        self.doubtful |= (worded & self._beside_others()) | (self._sum_of_others() & ~framed)

    def _worded(self, worded: Bools) -> None:
        kept = self.fixed & ~self.words
        for fixed in _finest_first(kept[worded].astype(np.int64)):
            for by in dict.fromkeys([fixed, 0]):
                candidates = self._open(worded) & (kept == fixed)
                # Of two rows with such a word, the smaller may be a real plant.
                for parts, named in ((~worded, True), (~self._largest(candidates), False)):
                    parts &= ~self.labelled & ~self.total
                    self._settle(
                        self._open(candidates) & ~parts, parts, by=by, on_evidence=True, named=named
                    )

    def _largest(self, candidates: Bools) -> Bools:
        size = pd.Series(np.nansum(np.abs(self.values[candidates]), axis=1))
        largest = np.zeros(len(candidates), dtype=bool)
        largest[candidates] = size == size.groupby(self.owner[candidates]).transform("max")
        return largest

    def _beside_others(self) -> Bools:
        return np.asarray(np.bincount(self.owner, self.has_amount & ~self.total)[self.owner] > 1)

    def _sum_of_others(self) -> Bools:
        """Say which rows are, in every item, exactly the sum of two or more that also count."""
        rows, telling = np.arange(len(self.owner)), np.zeros(len(self.owner), dtype=bool)
        for column, unit in zip(self.values.T, self.units, strict=True):
            if not len(rows):
                break
            values = np.where(np.isnan(column) | self.total, 0, column)
            sums, amounts = (
                np.bincount(self.owner, each)[self.owner[rows]] for each in (values, values != 0)
            )
            telling[rows] |= (amounts > 2) & (np.abs(values[rows]) >= _TELLING * unit)
            rows = rows[np.abs(2 * values[rows] - sums) < 0.005]
        return telling & (np.bincount(rows, minlength=len(telling)) > 0)

    def _unlabelled(self, fixed: int) -> None:
        candidates = (self.fixed == fixed) & ~self.labelled & ~self.real & self.has_amount
        parts = ~self.labelled & ~self.total
        self._settle(candidates, parts & (self.fixed & ~fixed > 0), by=fixed, on_evidence=True)
        # A row with an id of its own is a real one, unless it lacks all that the others have.
        if fixed and (fixed == _ESTABLISHMENT or not fixed & _ESTABLISHMENT):
            covered = fixed | _CODES if fixed & _CODES else fixed
            finer = parts & (self.fixed & ~covered > 0)
            self._settle(self._open(candidates), finer, by=0, on_evidence=True)

    def _open(self, candidates: Bools) -> Bools:
        return candidates & ~self.total & ~self.rest

    def _customary(self, owner: Ints, *, certain: Bools, alike: Bools) -> Bools:
        """Say which rows' company gives such totals, or whether nearly every company does."""
        proven, apparent = np.unique(owner[certain]), np.unique(owner[certain | alike])
        common = len(apparent) >= _CUSTOM_SHARE * len(np.unique(self.owner))
        return np.isin(owner, proven) | (common and len(proven) >= _CUSTOM_COMPANIES)

    def _settle(
        self,
        candidates: Bools,
        parts: Bools,
        *,
        by: int,
        on_evidence: bool = False,
        named: bool = False,
    ) -> Bools:
        """Judge candidates against the parts that agree with them in the breakdowns `by`.

        Return which have any such parts. One that is `named` like a total may have a single part.
        """
        spans = np.zeros(len(candidates), dtype=bool)
        if not len(above := np.flatnonzero(candidates)):
            return spans
        below = np.flatnonzero(parts & np.isin(self.owner, self.owner[above]))
        if not len(below):
            return spans
        both = np.concatenate([above, below])
        keys = pd.DataFrame(self.codes[both][:, by >> np.arange(len(BREAKDOWNS)) & 1 > 0])
        group = keys.assign(owner=self.owner[both]).groupby([*keys, "owner"]).ngroup().to_numpy()
        own, theirs = group[: len(above)], group[len(above) :]

        def summed(table: Floats | Bools) -> Floats:
            return np.column_stack([np.bincount(theirs, c, len(both))[own] for c in table.T])

        stated, detail = self.values[above], self.values[below]
        amounts, blanks = summed(np.nan_to_num(detail) != 0), summed(np.isnan(detail))
        excess, digit = stated - summed(np.nan_to_num(detail)), _last_digit(stated)
        labelled, size = self.labelled[above], np.abs(stated)
        rounding = np.minimum(digit, self.units) * (amounts + 1) / 2 * (amounts > 0)
        slack = np.maximum(
            np.where(labelled[:, None], rounding, np.minimum(rounding, _UNLABELLED_SLACK * size)),
            np.minimum(digit * (amounts + 1) / 2, _COARSE_SLACK * size),
        )
        agrees = np.abs(excess) <= slack
        holds_more = ~agrees & (excess > 0) & (blanks > 0)
        spans[above] = np.isin(own, theirs)
        fits = (agrees | holds_more | np.isnan(stated)).all(axis=1) & spans[above]
        equal = agrees & (stated != 0)
        shown = equal & (amounts > 1)
        certain = fits & (shown.any(axis=1) | (not on_evidence))
        # Equal to a single amount, a row is a total only where such totals are the custom.
        alike = fits & equal.any(axis=1)
        certain |= alike & (
            named | self._customary(self.owner[above], certain=certain, alike=alike)
        )
        rest = certain & holds_more.any(axis=1)

        self.total[above[certain & ~rest]] = True
        self.rest[above[rest]] = True
        self.unbalanced[above[~fits & (shown & (size >= _TELLING * digit)).any(axis=1)]] = True
        self.doubtful[above[alike]] = True
        self.values[above[rest]] = np.where(holds_more, excess, 0)[rest]
        accounted = np.zeros((len(both), stated.shape[1]), dtype=bool)
        accounted[own[certain]] = ~np.isnan(stated[certain])
        self.values[below] = np.where(accounted[theirs] & np.isnan(detail), 0, detail)
        self.has_amount[both] = (np.abs(self.values[both]) > 0).any(axis=1)
        return spans


def _finest_first(fixed: Ints) -> list[int]:
    return sorted(np.unique(fixed).tolist(), key=lambda bits: -bits.bit_count())


def _narrowest(row: Ints, written: pd.Index, owner: Ints, hierarchy: Hierarchy) -> Bools:
    """Say which rows have a usable code that is not above another of their company's."""
    numbers: dict[str, int] = {}
    # Each code, and then its ancestors from the nearest up. The last row serves no code.
    upward = np.full((len(written) + 1, hierarchy.height), -1)
    for position, code in enumerate(map(hierarchy.usable, written)):
        chain = hierarchy.lineage(code)[::-1] if code else ()
        upward[position, : len(chain)] = [numbers.setdefault(c, len(numbers)) for c in chain]
    narrowest: Bools = upward[row, 0] >= 0
    if len(broad := np.intersect1d(upward[upward[:, 0] >= 0, 0], upward[:, 1:])):
        keys = owner[:, None] * len(numbers) + upward[row]
        above = keys[:, 1:][np.isin(upward[:, 1:], broad)[row]]
        narrowest &= ~np.isin(keys[:, 0], above)
    return narrowest


def _last_digit(values: Floats) -> Floats:
    """Return the largest power of ten, from a cent to a million, that divides each value."""
    digit = np.full(values.shape, 0.01)
    for power in 10.0 ** np.arange(-1, 7):
        digit[np.abs(values - np.round(values / power) * power) < 1e-4] = power
    return digit
