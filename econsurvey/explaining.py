"""Which companies make a cell, its variance and its change. All of it is confidential."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats
from econsurvey.disclosure.cells import build_system
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.errors import SettingsError, StoreError
from econsurvey.methods.estimation.totals import CELL_KEYS, nation_of
from econsurvey.methods.linearised import Linearisation
from econsurvey.publish.reasons import flag_reasons, withholding_reason
from econsurvey.publish.views import Shown
from econsurvey.settings import Settings
from econsurvey.settings.names import suggest
from econsurvey.stages.estimation.classes import read_classes
from econsurvey.stages.estimation.estimates import with_closed
from econsurvey.stages.estimation.stage import read_estimator
from econsurvey.stages.variance.calibrated import regression
from econsurvey.stages.variance.spread import linearised, with_quotients
from econsurvey.stages.weighting.calibrated import read_calibrator
from econsurvey.stages.work import layered
from econsurvey.store.manifest import Manifest
from econsurvey.store.reading import read_table
from econsurvey.store.revisions import Store
from econsurvey.vocabulary import EMPLOYER, loose_spelling


@dataclass(frozen=True)
class Explanation:
    """cell: its row of `estimates`. change: its row of `changes`, if there is one.

    companies: company_id, response, weight, its own `amount` and the part of it `imputed`, its
        `contribution` to the estimate, and `variance_share` in percent; the largest first. With a
        change also `prior_contribution`, `prior_response` and the `difference`.
    flags: a sentence on each flag. withholding: one on what the release does with the cell.
    others: the levels at which the same code has another cell.
    """

    revision: int
    cell: pd.Series
    companies: pd.DataFrame
    change: pd.Series | None
    flags: list[str]
    withholding: str
    others: list[str]


def explain_cell(
    store: Store,
    year: int,
    code: str,
    *,
    item: str | None = None,
    geography: str | None = None,
    level: str | None = None,
    segment: str | None = None,
    revision: int | None = None,
) -> Explanation:
    """By default the cell is the key item's, for the nation, at the broadest level of its code."""
    manifest = store.revision(year, revision) if revision else store.current(year)
    if manifest is None or "variance" not in manifest.stages:
        raise StoreError(f"{year} has no estimates to explain. Run `econsurvey estimate` first.")
    settings = Settings.model_validate(manifest.settings)

    def read(name: str) -> pd.DataFrame:
        return read_table(store, year, name, revision=manifest.revision).data

    estimates, weights = read("estimates"), read("weights")
    wanted = {
        "level": level,
        "code": code,
        "geography": geography or nation_of(estimates),
        "item": item or settings.estimation.key,
        "segment": segment,
    }
    found = _matching(estimates, wanted)
    row, cell = int(found.index[0]), found.iloc[0]

    def own_row(table: pd.DataFrame) -> pd.Series | None:
        rows = table[(table[CELL_KEYS] == cell[CELL_KEYS]).all(axis=1)]
        return rows.iloc[0] if len(rows) else None

    companies = _contributions(Shown(store, manifest, year), cell, weights)
    companies = companies.assign(**_uncertainty(store, manifest, settings, weights, row))
    change = own_row(read("changes")) if "changes" in manifest.stages else None
    if change is not None and not np.isnan(change["difference"]):
        last_year = Shown(store, manifest, year - 1)
        then = read_table(store, year - 1, "weights", revision=last_year.origin.revision).data
        before = _contributions(last_year, cell, then).set_index("company_id")
        before = before[["response", "contribution"]].add_prefix("prior_").reset_index()
        companies = companies.merge(before, how="outer", on="company_id")
        companies = companies.fillna(dict.fromkeys(["contribution", "prior_contribution"], 0))
        companies["difference"] = companies["contribution"] - companies["prior_contribution"]
    parts = companies.filter(["amount", "variance_share", "difference"]).fillna(0)
    companies = companies[parts.ne(0).any(axis=1)]

    decided = None
    if "publish" in manifest.stages:
        suppression = read("suppression")
        decided = own_row(suppression[suppression["year"] == year])
    return Explanation(
        revision=manifest.revision,
        cell=cell,
        companies=companies.sort_values(
            "contribution", key=abs, ascending=False, kind="stable", ignore_index=True
        ),
        change=change,
        flags=flag_reasons(cell, read("totals").iloc[row], change, settings),
        withholding=withholding_reason(decided, companies, settings),
        others=[name for name in found["level"].unique() if name != cell["level"]],
    )


def _matching(cells: pd.DataFrame, wanted: dict[str, str | None]) -> pd.DataFrame:
    for key, text in wanted.items():
        if text is None:
            continue
        known = cells[key].unique().tolist()
        alike = [name for name in known if loose_spelling(name) == loose_spelling(text)]
        if text not in known and len(alike) != 1:
            raise SettingsError(f"No such cell has the {key} {text!r}; {suggest(text, known)}")
        cells = cells[cells[key] == (text if text in known else alike[0])]
    return cells


def _contributions(shown: Shown, cell: pd.Series, weights: pd.DataFrame) -> pd.DataFrame:
    """A ratio's contributions are those of its numerator, over the whole of its denominator."""
    view = shown.view()
    cells = build_system(view, Rule.of(view.settings.disclosure))
    ratios = Settings.model_validate(shown.manifest.settings).estimation.ratios
    domain = (cells.keys[CELL_KEYS[:-1]] == cell[CELL_KEYS[:-1]]).all(axis=1)
    top, *bottom = (
        int(np.flatnonzero(domain & (cells.keys["item"] == item))[0])
        for item in ratios.get(cell["item"], [cell["item"]])
    )
    amount, weight = cells.amounts[[top]].toarray()[0], weights["final_weight"].to_numpy()
    contribution = weight * amount
    scaled = ((weights["probability"] < 1) & (weights["segment"] == EMPLOYER)).to_numpy()
    if view.settings.estimation.estimator == "ratio" and (sampled := contribution[scaled].sum()):
        contribution[scaled] *= (cells.system.values[top] - contribution[~scaled].sum()) / sampled
    if bottom:
        contribution /= cells.system.values[bottom[0]] or np.nan
    table = weights[["company_id", "response"]]
    return table.assign(weight=weight, amount=amount, contribution=contribution)


def _uncertainty(
    store: Store, manifest: Manifest, settings: Settings, weights: pd.DataFrame, row: int
) -> dict[str, Floats]:
    """Return what is imputed of each company's amount, and its share of the variance.

    Replicates do not say whose their variance is, so the shares are of the linearised one:
    (1 − 1 ÷ w) (z − the mean z of the adjustment cell)², and the variance of what was imputed.
    """
    stages = layered({name: store.output(record) for name, record in manifest.stages.items()})
    estimator = read_estimator(
        weights,
        stages["responses"]["amounts"].read(),
        stages["frame"],
        stages["sample"],
        stages["responses"],
        settings,
        read_classes(stages["estimates"]),
    )
    final = with_closed(weights)
    calibrator = read_calibrator(stages["outliers"], weights)
    steps = [regression(calibrator, weights)] if calibrator else []
    residuals = Linearisation(steps, companies=len(weights))
    own = residuals(next(linearised(estimator, final, [np.array([row])])))
    z, counted = (own.values.toarray() + own.coefficients @ residuals.basis)[0], final > 0
    peers = pd.Series(z).where(counted).groupby(weights["cell_number"].to_numpy())
    mean = peers.transform("mean").where(peers.transform("count") > 1, 0).to_numpy()
    variance = np.where(counted, (1 - 1 / np.maximum(final, 1)) * (z - mean) ** 2, 0)

    imputed = np.zeros(len(weights))
    if found := estimator.imputed:
        count = len(found.company)
        owners = sparse.csr_array(
            (np.ones(count), (found.company, np.arange(count))), (len(weights), count)
        )
        effects = found.effects(final, estimator.cell_factors(final))
        effect = with_quotients(effects, estimator, final)[[row]].toarray()[0]
        variance += found.model.model_variance(owners @ sparse.diags_array(effect))
        totals = len(estimator.domain)
        top = row if row < totals else estimator.quotients.top[row - totals]
        imputed = owners @ (found.members[[top]].toarray()[0] * found.value)
    return {"imputed": imputed, "variance_share": 100 * variance / (variance.sum() or 1)}
