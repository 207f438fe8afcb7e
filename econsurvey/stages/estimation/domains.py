"""The domains that a survey publishes, and what each company gives to each."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.estimation.levels import level_codes
from econsurvey.methods.estimation.quotients import Quotients, quotients_of
from econsurvey.methods.estimation.ratio import RatioEstimator, ratio_estimator
from econsurvey.methods.estimation.totals import (
    CELL_KEYS,
    DOMAIN_KEYS,
    Breakdown,
    Tabulation,
    tabulate,
)
from econsurvey.methods.imputation.cells import ImputedCells
from econsurvey.methods.imputation.stored import Imputations
from econsurvey.methods.text_arrays import decode
from econsurvey.methods.weighting.collapsing import encode
from econsurvey.settings import Settings
from econsurvey.stages.estimation.classes import Classes
from econsurvey.stages.estimation.groups import group_breakdowns
from econsurvey.stages.estimation.places import KnownPlaces, Placement, distinct_places
from econsurvey.stages.overlap import side_by_side
from econsurvey.tables import Output
from econsurvey.vocabulary import ALL, EMPLOYER, NONEMPLOYER, NONRESPONDENT

DOMAIN_SETTINGS = (
    "classification",
    "geography",
    "design.direct_states",
    "estimation.estimator",
    "estimation.geography_levels",
    "estimation.item_sectors",
    "estimation.levels",
    "estimation.order",
)
_NONEMPLOYERS = 2  # their place among the `breakdowns`


@dataclass(frozen=True)
class Payrolls:
    """The tables `sample_payroll` and `noncertainty_payroll`.

    The second is `of_frame` unless the sample was drawn elsewhere, and only estimates it.
    """

    sample: pd.DataFrame
    noncertainty: pd.DataFrame
    of_frame: bool = True


@dataclass(frozen=True)
class Estimator:
    """The cells, and the ratio estimator if the survey uses one.

    The `tabulation` holds the totals. The rows of `estimates` are those, then the `quotients`.
    """

    tabulation: Tabulation
    ratio: RatioEstimator | None
    domains: pd.DataFrame
    settings: Settings | None = None
    _places: KnownPlaces = field(default_factory=KnownPlaces, repr=False)
    imputed: ImputedCells | None = None
    classes: Classes | None = None

    @cached_property
    def quotients(self) -> Quotients:
        ratios = self.settings.estimation.ratios if self.settings else {}
        return quotients_of(self.tabulation.cells, ratios)

    @property
    def cells(self) -> pd.DataFrame:
        """The CELL_KEYS of each row of `estimates`."""
        totals = self.tabulation.cells[CELL_KEYS].astype("str")
        return pd.concat([totals, self.quotients.cells], ignore_index=True)

    def totals(self, weights: Floats) -> Floats:
        return self.ratio.estimate(weights) if self.ratio else self.tabulation.totals(weights)

    def class_payrolls(self) -> pd.DataFrame:
        """Return the table of that name, with each row's `domain`.

        The frame's other tables are by place alone, and so add nothing to a class.
        """
        if self.classes is None or self.settings is None:
            sums = dict.fromkeys(("noncertainty", "unsampled", "squares"), 0.0)
            return pd.DataFrame({"domain": [0], "sampled_industry": "", **sums})[:0]
        table = self.classes.payrolls
        keys = table.assign(segment=EMPLOYER, geography=self.settings.places.nation)
        return table.assign(domain=self._rows_of(keys))

    def with_imputations(self, found: Imputations | None, weights: pd.DataFrame) -> "Estimator":
        if found is None:
            return self
        values, cells = found.values, self.tabulation.cells
        if self.settings:
            for name, sectors in self.settings.estimation.item_sectors.items():
                values = values[(values["item"] != name) | values["sector"].isin(sectors)]
        count, items = found.model.terms.shape[0], pd.Index(cells["item"].unique())
        number = values["number"].to_numpy()
        shares = self.by_column(values, values["share"], number, count).tocoo()
        item, company, value = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count)
        item[number] = items.get_indexer(pd.Index(values["item"]))
        company[number] = company_positions(values, weights)
        value[number] = values["value"]
        cell = np.full((len(self.domains), len(items) + 1), -1)
        cell[self.domain, items.get_indexer(pd.Index(cells["item"]))] = np.arange(len(cells))
        row = cell[shares.row, item[shares.col]]
        entries = shares.data[row >= 0], (row[row >= 0], shares.col[row >= 0])
        members = sparse.csr_array(entries, (len(cells), count))
        scaled = _scaled_by_ratio(weights)[company] & (self.ratio is not None)
        return replace(self, imputed=ImputedCells(members, company, value, scaled, found.model))

    def cell_factors(self, weights: Floats) -> Floats:
        """Return by cell what scales the sampled companies' total, which is 1 with no ratio."""
        ratio = self.ratio
        return ratio.factors(weights)[ratio.domain] if ratio else np.ones(len(self.domain))

    @cached_property
    def domain(self) -> Ints:
        """Each cell's row in `domains`."""
        return self._rows_of(self.tabulation.cells)

    def by_domain(self, table: pd.DataFrame, values: ArrayLike) -> Floats:
        """Sum the `values` of a table that has the PLACE."""
        return self.by_column(table, values, np.zeros(len(table), np.int64), 1).toarray()[:, 0]

    def by_company(
        self, table: pd.DataFrame, values: ArrayLike, companies: pd.DataFrame
    ) -> sparse.csr_array:
        """Sum the `values` of a table with `company_id` and the PLACE, as domains × companies."""
        company = company_positions(table, companies)
        return self.by_column(table, values, company, len(companies))

    def by_column(
        self, table: pd.DataFrame, values: ArrayLike, column: Ints, width: int
    ) -> sparse.csr_array:
        """Sum the `values` by domain and by each row's `column`. Other domains are left out."""
        return self.place(table).sums(values, column, width)

    def place(self, table: pd.DataFrame) -> Placement:
        """Find the domains of each row of a table that has the PLACE, to sum it many times."""
        place, domain = self._places.look_up(table, self._locate)
        member = np.nonzero(domain >= 0)[0]
        entries = (np.ones(len(member)), (domain[domain >= 0], member))
        within, classes = sparse.csr_array(entries, (len(self.domains), len(domain))), []
        if self.classes and self.settings and "company_id" in table:
            parts = self.classes.breakdowns(table["company_id"], self.settings.places.nation)
            classes = [self._of_records(part) for part in parts]
        return Placement(place, within, classes)

    def _locate(self, places: pd.DataFrame) -> Ints:
        """Return each place's domain in each breakdown, or -1."""
        if self.settings is None:
            raise TypeError("Only an estimator from `build_estimator` can place other tables.")
        parts = breakdowns(places, self.settings, nonemployers=True)
        parts += group_breakdowns(places, self.settings)
        return np.column_stack([self._of_records(part) for part in parts])

    def _of_records(self, part: Breakdown) -> Ints:
        return np.append(self._rows_of(part.domains), -1)[part.of_record]

    @cached_property
    def _rows(self) -> dict[tuple[str, ...], int]:
        return {key: row for row, key in enumerate(_keys(self.domains, DOMAIN_KEYS))}

    def _rows_of(self, table: pd.DataFrame) -> Ints:
        return np.array([self._rows.get(key, -1) for key in _keys(table, DOMAIN_KEYS)], np.int64)


def breakdowns(places: pd.DataFrame, settings: Settings, *, nonemployers: bool) -> list[Breakdown]:
    """Return each published breakdown of `places`, in which a row with no sector is a nonemployer.

    There is a domain for every code, and every pair of code and area, that occurs.
    """
    employer = places["sector"].notna().to_numpy()
    nation = settings.places.nation
    found = [_total(ALL, np.ones_like(employer), nation), _total(EMPLOYER, employer, nation)]
    if nonemployers:
        found.append(_total(NONEMPLOYER, ~employer, nation))
    chosen = settings.estimation
    codes = {
        level: level_codes(places, level, settings.hierarchy).where(employer)
        for level in {*chosen.levels, *chosen.geography_levels}
    }
    national = [level for level in dict.fromkeys(chosen.levels) if level != "total"]
    found += [_by_code(level, codes[level], nation) for level in national]
    if chosen.geography_levels:
        area = places["state"].astype("str").map(settings.published_areas)
        found += [
            _by_code(level, codes[level], area) for level in dict.fromkeys(chosen.geography_levels)
        ]
    return found


def build_estimator(
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    codes: pd.DataFrame,
    settings: Settings,
    *,
    payrolls: Payrolls | None = None,
    classes: Classes | None = None,
) -> Estimator:
    """Lay out `amounts` by cell. Each of the frame's `codes` has its cells, reported in or not."""
    tables = [amounts, codes, *((payrolls.sample, payrolls.noncertainty) if payrolls else ())]
    stacked = pd.concat([table[PLACE].astype("str") for table in tables], ignore_index=True)
    place, keys, first = distinct_places(stacked)
    places = stacked.take(first).reset_index(drop=True)
    reported, _, *paid = np.split(place, np.cumsum([len(table) for table in tables])[:-1])
    nonemployers = bool((weights["segment"] == NONEMPLOYER).any())
    parts = breakdowns(places, settings, nonemployers=nonemployers)
    parts += group_breakdowns(places, settings)

    def by_class(records: pd.DataFrame) -> list[Breakdown]:
        return classes.breakdowns(records["company_id"], settings.places.nation) if classes else []

    def lay_out(
        records: pd.DataFrame, place: Ints, items: list[str], exists: Bools | None = None
    ) -> Tabulation:
        by_place = [replace(part, of_record=part.of_record[place]) for part in parts]
        return tabulate(
            records,
            company_positions(records, weights),
            companies=len(weights),
            items=items,
            breakdowns=[*by_place, *by_class(records)],
            exists=exists,
        )

    items = settings.estimation.published_items
    domains = pd.concat([p.domains for p in (*parts, *by_class(amounts[:0]))], ignore_index=True)
    exists = _applicable(places, parts, settings, len(domains))
    tabulation, payroll = side_by_side(
        lambda: lay_out(within_their_sectors(amounts, settings), reported, items, exists),
        lambda: lay_out(payrolls.sample, paid[0], ["payroll"]).values if payrolls else None,
    )
    starts = np.cumsum([0, *(len(part.domains) for part in parts)])
    rows = [
        np.where(p.of_record < 0, -1, p.of_record + n) for p, n in zip(parts, starts, strict=False)
    ]
    if not nonemployers:
        rows.insert(_NONEMPLOYERS, np.full(len(places), -1))
    known = KnownPlaces((keys, np.column_stack(rows)))
    plain = Estimator(tabulation, None, domains, settings, known, classes=classes)
    if payrolls is None or payroll is None:
        return plain
    on_frame = _by_domain(payrolls.noncertainty["payroll"].to_numpy(), paid[1], parts)
    on_frame = np.pad(on_frame, (0, len(domains) - len(on_frame))) + class_noncertainty(plain)
    ratio = ratio_estimator(
        tabulation.values,
        payroll,
        frame_payroll=on_frame + np.where(on_frame > 0, payroll @ _inherited(weights), 0),
        domain=np.nonzero(exists)[0],
        sampled=_scaled_by_ratio(weights),
    )
    return replace(plain, ratio=ratio)


def class_noncertainty(estimator: Estimator) -> Floats:
    """Return by domain the frame's noncertainty payroll in the classes, and 0 elsewhere."""
    table = estimator.class_payrolls()
    sums = np.bincount(table["domain"], table["noncertainty"], len(estimator.domains))
    return sums.astype(np.float64)


def within_their_sectors(amounts: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return `amounts` with each sector's item set to zero in the other sectors."""
    limited = settings.estimation.item_sectors.items()
    return amounts.assign(
        **{item: amounts[item].where(amounts["sector"].isin(own), 0) for item, own in limited}
    )


def _scaled_by_ratio(weights: pd.DataFrame) -> Bools:
    return ((weights["probability"] < 1) & (weights["segment"] == EMPLOYER)).to_numpy()


def _inherited(weights: pd.DataFrame) -> Floats:
    """Return the share of each certainty nonrespondent that sampled companies stand for.

    A ratio to the noncertainty payroll alone would take that weight away from them again.
    """
    if "cell_number" not in weights:
        return np.zeros(len(weights))
    certain, cell = weights["probability"] == 1, weights["cell_number"]
    carried = weights["adjusted_weight"] * weights["adjustment_size"]
    share = (carried * ~certain).groupby(cell).transform("sum") / carried.groupby(cell).transform(
        "sum"
    )
    return share.where(certain & (weights["response"] == NONRESPONDENT), 0).to_numpy()


def _keys(table: pd.DataFrame, columns: list[str]) -> Iterator[tuple[str, ...]]:
    return zip(*(table[name].tolist() for name in columns), strict=True)


def _applicable(
    places: pd.DataFrame, parts: list[Breakdown], settings: Settings, domains: int
) -> Bools:
    """Say which cells exist: a sector's item has them within its sectors, and has no total.

    Nor has it any in the classes, which are the `domains` after those of the `parts`.
    """
    items = settings.estimation.published_items
    levels = np.concatenate([part.domains["level"].to_numpy() for part in parts])
    exists = np.ones((domains, len(items)), dtype=bool)
    for item, sectors in settings.estimation.item_sectors.items():
        inside = places["sector"].isin(sectors).to_numpy().astype(np.float64)
        reached = _by_domain(inside, np.arange(len(places)), parts) > 0
        exists[:, items.index(item)] = np.pad(
            reached & (levels != "total"), (0, domains - len(levels))
        )
    return exists


def _by_domain(values: Floats, place: Ints, parts: list[Breakdown]) -> Floats:
    sums = [
        np.bincount(part.of_record[place] + 1, values, minlength=len(part.domains) + 1)[1:]
        for part in parts
    ]
    return np.concatenate(sums, dtype=np.float64)


def _total(segment: str, members: Bools, nation: str) -> Breakdown:
    domain = {"segment": [segment], "level": "total", "code": ALL, "geography": nation}
    return Breakdown(pd.DataFrame(domain), np.where(members, 0, -1))


def _by_code(level: str, codes: pd.Series, area: "pd.Series[str] | str") -> Breakdown:
    code, code_names = encode(codes)
    where, area_names = (np.zeros_like(code), [area]) if isinstance(area, str) else encode(area)
    inside = (code >= 0) & (where >= 0)
    pairs, domain = np.unique((code * len(area_names) + where)[inside], return_inverse=True)
    of_record = np.full(len(code), -1, dtype=np.int64)
    of_record[inside] = domain
    domains = {
        "segment": EMPLOYER,
        "level": level,
        "code": decode(pairs // len(area_names), code_names),
        "geography": decode(pairs % len(area_names), area_names),
    }
    return Breakdown(pd.DataFrame(domains), of_record)


def read_payrolls(sample: Output, responses: Output | None = None) -> Payrolls:
    """Return the frame's payrolls, as any `move` overrides in `responses` left them."""
    holder, prefix = sample, ""
    if responses and "moved_sample_payroll" in responses:
        holder, prefix = responses, "moved_"
    sampled, others = (holder[f"{prefix}{n}_payroll"].read() for n in ("sample", "noncertainty"))
    return Payrolls(sampled, others, of_frame=sample["sample_establishments"].rows > 0)
