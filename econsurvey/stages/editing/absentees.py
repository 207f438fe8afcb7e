"""Companies that did not respond: rows to impute them in, and whom to chase first."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.responses.placement import place_rows
from econsurvey.settings import Settings
from econsurvey.stages.editing.forms import Forms
from econsurvey.stages.editing.imputing import predictor, request
from econsurvey.stages.editing.review import ranked
from econsurvey.stages.estimation.domains import breakdowns
from econsurvey.stages.frame.classification import read_classification
from econsurvey.stages.responses.reports import (
    NO_RESPONSE,
    REPORT_KEYS,
    SIZE,
    SOURCE,
    WHOLE_SIZE,
)
from econsurvey.tables import Output
from econsurvey.vocabulary import EMPLOYER


def blank_reports(
    companies: pd.DataFrame, settings: Settings, *, frame: Output, sample: Output
) -> pd.DataFrame:
    """Return reports with no values: by establishment if the survey goes by those, or by place.

    A company of which the frame shows no payroll has one, where it is at home.
    """
    ids, homes = (
        companies["company_id"],
        companies.reindex(columns=["company_id", "segment", *PLACE]),
    )
    homes = homes.astype("str")
    if settings.responses.link == "establishment":
        rows = sample["sample_establishments"].read()
        rows = rows[is_among(rows["company_id"], ids) & (rows["payroll"] > 0)]
        codes = rows[["naics", "state"]].assign(industry=None).astype("str")
        owners = homes.take(positions_in(rows["company_id"], ids)).set_axis(rows.index)
        known = read_classification(frame)
        rows = rows[["company_id", "establishment_id", "payroll"]].join(
            place_rows(codes, owners, known.industries, known.coded_payroll)
        )
    else:
        rows = sample["sample_payroll"].read()
        rows = rows[is_among(rows["company_id"], ids)]
    employer = homes["segment"] == EMPLOYER
    homes = homes.assign(payroll=companies["payroll"].where(employer, 0).astype("float64"))
    homes.loc[~employer, PLACE] = np.nan
    rows = pd.concat([rows.assign(segment=EMPLOYER), homes[~is_among(ids, rows["company_id"])]])
    table = rows.reindex(columns=REPORT_KEYS).astype("str")
    sizes = dict.fromkeys((SIZE, WHOLE_SIZE), rows["payroll"].to_numpy(np.float64))
    return table.assign(**{SOURCE: NO_RESPONSE}, **sizes).reset_index(drop=True)


def follow_up_list(forms: Forms, known: Floats, *, absent: Bools, imputed: Bools) -> pd.DataFrame:
    """Rank the `absent` companies by what their answer would take off the key item's variances.

    The score sums w² v ÷ (the cell's total × the nation's) over the published cells that a
    company lies in: each cell's relative variance, weighed by its share of the nation.
    """
    settings, sample = forms.settings, forms.sample
    key = forms.items.index(settings.estimation.key)
    wanted = absent[forms.company] & np.isnan(known[:, key])
    found = predictor(forms)(request(forms, known, key, wanted=wanted))
    value, variance = np.nan_to_num(known[:, key]), np.zeros(len(known))
    value[found.rows], variance[found.rows] = found.value, found.variance
    sizes = forms.weight * np.abs(value)
    place = forms.table.groupby(PLACE, dropna=False).ngroup().to_numpy()
    places = forms.table[PLACE].take(np.unique(place, return_index=True)[1]).reset_index(drop=True)
    share = np.zeros(len(places))
    for part in breakdowns(places, settings, nonemployers=True)[1:]:
        totals = np.bincount(part.of_record[place] + 1, sizes)[part.of_record + 1]
        share += (part.of_record >= 0) / np.where(totals > 0, totals, np.inf)
    score = 100**2 * forms.weight**2 * variance * share[place] / (sizes.sum() or 1)

    def by_company(values: Floats) -> Floats:
        return np.bincount(forms.company, values, len(sample)).astype(np.float64)

    table = sample[["company_id", "segment", "industry", "stratum", "weight", "payroll"]].assign(
        imputed=imputed,
        expected=by_company(value),
        uncertainty=np.sqrt(by_company(variance)),
        score=by_company(score),
    )
    return ranked(table[absent].astype(dict.fromkeys(["segment", "industry", "stratum"], "str")))
