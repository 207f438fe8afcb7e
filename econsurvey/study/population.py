"""The population of a study: the design, with what every company adds to every domain."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats
from econsurvey.errors import MethodError, SettingsError
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.estimation.totals import DOMAIN_KEYS
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.weighting.calibration.calibrator import Calibrator
from econsurvey.notebook import Design
from econsurvey.settings import Settings
from econsurvey.settings.names import suggest
from econsurvey.settings.sections.estimation import VarianceSettings
from econsurvey.stages.estimation.domains import Payrolls, breakdowns, build_estimator
from econsurvey.stages.sampling.payroll import sample_payroll
from econsurvey.study.estimators import frame_calibrator
from econsurvey.study.intervals import Census
from econsurvey.study.lists import Layout, assign_strata, lay_out
from econsurvey.study.options import StudyOptions
from econsurvey.study.statistics import SCOPES
from econsurvey.study.variable import VALUE, study_amounts, study_settings
from econsurvey.vocabulary import ALL, EMPLOYER

_MOST_GROUPS = 20  # that fit across a plot


@dataclass(frozen=True, repr=False)
class Population:
    """Arrays run over the noncertainty units of `layout`, and over the rows of `domains`.

    values, payroll: units × domains.
    certain: the certainty companies' total, which every sample has in full.
    domains: level, code, geography, scope, group (the industry or sector it lies in),
        expected_units (noncertainty companies with payroll in it, per sample) and truth.
    """

    settings: Settings
    options: StudyOptions
    year: int
    layout: Layout
    probability: Floats
    values: sparse.csr_array
    payroll: sparse.csr_array
    frame_payroll: Floats
    certain: Floats
    domains: pd.DataFrame
    census: Census | None = None
    calibrator: Calibrator | None = None

    @property
    def groups(self) -> int:
        """The number of jackknife groups: the survey's own, if it has any."""
        own = self.settings.variance
        return (own if own.method == "jackknife" else VarianceSettings()).replicates


def build_population(
    design: Design,
    settings: Settings,
    options: StudyOptions,
    *,
    year: int,
    responses: pd.DataFrame | None = None,
) -> Population:
    """Tabulate the employer frame as if it were a sample in which everyone had responded."""
    options = options.settled(settings)
    codes = design.classification.codes
    known = sorted(codes["industry"].dropna().unique())
    if unknown := [name for name in options.industries if name not in known]:
        raise SettingsError(
            f"The frame has no industry {unknown[0]!r}; {suggest(unknown[0], known)}"
        )
    place, probability = assign_strata(design, settings)
    census = design.frame[["company_id", *PLACE]].astype("str")
    census = census.assign(segment=EMPLOYER, probability=probability)
    amounts = study_amounts(design, census, settings, options, year=year, responses=responses)
    payroll = sample_payroll(census, design.establishments, design.classification)
    if options.industries:
        amounts, payroll, codes = (
            table[table["industry"].isin(options.industries)] for table in (amounts, payroll, codes)
        )

    narrowed = study_settings(settings, options)
    by_chance = is_among(payroll["company_id"], census.loc[probability < 1, "company_id"])
    payrolls = Payrolls(payroll, payroll[by_chance])
    estimator = build_estimator(census, amounts, codes, narrowed, payrolls=payrolls)
    cells, ratio = estimator.tabulation.cells, estimator.ratio
    assert ratio is not None  # as payrolls were given
    wanted = cells["segment"] == EMPLOYER
    if options.levels:
        wanted &= cells["level"].isin(options.levels)
    kept = np.flatnonzero(wanted)
    values, paid = ratio.scaled[kept], ratio.payroll[ratio.domain[kept]]
    if not values.nnz:
        raise MethodError(
            "No noncertainty company has a value in these domains, so every sample would give "
            "the same estimates. Study other industries or another variable."
        )

    needed = np.zeros(len(census), dtype=bool)
    needed[values.indices] = needed[paid.indices] = True
    layout = lay_out(design, place, probability, needed=needed)
    certain = ratio.fixed[kept].sum(axis=1)
    rows = np.concatenate([layout.rows, np.flatnonzero(probability == 1)])
    sectors = narrowed.estimation.item_sectors.get(VALUE)
    asked = [
        table[table["sector"].isin(sectors)] if sectors else table for table in (amounts, payroll)
    ]
    whole_values, whole_payroll = (
        np.bincount(
            positions_in(table["company_id"], census["company_id"]), table[name], len(census)
        )
        for table, name in zip(asked, (VALUE, "payroll"), strict=True)
    )
    everyone = Census(
        values=estimator.tabulation.values[kept].T.tocsr()[rows],
        payroll=estimator.by_company(payroll, payroll["payroll"], census)[
            ratio.domain[kept]
        ].T.tocsr()[rows],
        whole_values=whole_values.astype(np.float64)[rows],
        whole_payroll=whole_payroll.astype(np.float64)[rows],
        industry=pd.factorize(census["industry"])[0].astype(np.int64)[rows],
        certain=probability[rows] == 1,
    )
    values, paid = (matrix.T.tocsr()[layout.rows] for matrix in (values, paid))
    places = pd.concat(
        [t[PLACE].astype("str").drop_duplicates() for t in (amounts, payroll, codes)]
    )
    domains = _described(cells.take(kept), places.reset_index(drop=True), narrowed).assign(
        expected_units=probability[layout.rows] @ (paid > 0), truth=certain + values.sum(axis=0)
    )
    calibrator = None
    if options.estimator == "calibrated":
        calibrator = frame_calibrator(payroll, census["company_id"].take(layout.rows), settings)
    return Population(
        settings=settings,
        options=options,
        year=year,
        layout=layout,
        probability=probability[layout.rows],
        values=values,
        payroll=paid,
        frame_payroll=ratio.frame_payroll[ratio.domain[kept]],
        certain=certain,
        domains=domains,
        census=everyone,
        calibrator=calibrator,
    )


def _described(cells: pd.DataFrame, places: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Give each domain its scope, and the group under which it is plotted."""
    by = "industry" if places["industry"].nunique() <= _MOST_GROUPS else "sector"
    tables = []
    for part in breakdowns(places, settings, nonemployers=False):
        members = places[by].groupby(part.of_record)
        group = members.first().where(members.nunique() == 1, ALL)
        tables.append(part.domains.assign(group=group))
    domains = cells[DOMAIN_KEYS].merge(pd.concat(tables), how="left", validate="1:1")
    state, balance, national = SCOPES
    area = domains["geography"]
    scope = np.select(
        [area == settings.places.nation, area.isin(settings.places.codes)],
        [national, state],
        balance,
    )
    domains.insert(len(DOMAIN_KEYS), "scope", pd.Series(scope, dtype="str"))
    return domains.drop(columns="segment")
