"""A design's size and expected precision, and its size at other targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.planning.prediction import Scatter, predict, scatter_in, variance_terms
from econsurvey.settings import Settings
from econsurvey.settings.own_words import in_own_words
from econsurvey.stages.change.stage import PriorYear
from econsurvey.stages.overrides import read_trail
from econsurvey.stages.sampling.budget import budget_note, design_reached
from econsurvey.stages.sampling.stage import build_strata
from econsurvey.stages.work import InMemory
from econsurvey.tables import HeldOutput, Output
from econsurvey.vocabulary import EMPLOYER

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MULTIPLES = (0.25, 0.5, 0.7, 1.4, 2, 4)


@dataclass(frozen=True)
class Plan:
    """RSEs are in percent. `kappa` and `predicted_rse` are NaN without last year's responses.

    industries: industry, population, sample_size, certainty, target_rse, design_rse, kappa and
        the key item's predicted_rse.
    sizes: target_rse (the common one), sample_size of employers, predicted_rse of their total,
        the median_rse predicted among industries, and whether that is the `planned` design.
    """

    item: str
    industries: pd.DataFrame
    sizes: pd.DataFrame
    nonemployers: int
    kappa: float
    predicted_rse: float
    notes: list[str]

    def plot(self) -> "Figure":
        """Plot the size against the target."""
        from econsurvey.planning.plot import size_plot  # matplotlib takes a second to load

        return size_plot(self.sizes, item=self.item, certainty=self.industries["certainty"].sum())


def make_plan(
    stages: Mapping[str, HeldOutput],
    settings: Settings,
    *,
    prior: PriorYear | None = None,
    targets: Sequence[float] | None = None,
) -> Plan:
    """Describe the `frame` and `strata` of `stages`, and design again for each of `targets`."""
    if targets is not None and not all(0 < target < np.inf for target in targets):
        raise SettingsError("Each target must be a percentage above 0.")
    frame = stages["frame"]["frame"].read(["company_id", "industry", "payroll", "employment"])
    strata, item = stages["strata"]["strata"].read(), settings.estimation.key
    scatter = scatter_in(prior, item) if prior else None
    industries, predicted = _describe(frame, stages["strata"], settings, scatter)

    design = settings.design
    planned = (design_reached(design, strata) if design.sample_size else design).common_target
    if targets is None:
        targets = [float(f"{(planned or design.common_target) * m:.2g}") for m in _MULTIPLES]
    # The audit trail has all that the stage needs of the overrides, which have passed its checks.
    overrides = read_trail(stages["strata"]).assign(file="overrides", row=0)
    employers = replace(stages["frame"], facts={**stages["frame"].facts, "nonemployers": {}})
    described = {planned: (industries, predicted)}
    for target in set(targets) - {planned}:
        other = settings.model_copy(update={"design": design.at_target(target)})
        work = InMemory("strata", 0, other, {"overrides": overrides})
        build_strata(work, frame=employers)
        described[target] = _describe(frame, work.output, other, scatter)
    sizes = pd.DataFrame(
        {
            "target_rse": float(target),
            "sample_size": table["sample_size"].sum(),
            "predicted_rse": overall,
            "median_rse": table["predicted_rse"].dropna().median(),
            "planned": target == planned,
        }
        for target, (table, overall) in sorted(described.items())
    )
    notes = _design_notes(stages["strata"], settings) + _prior_notes(prior, scatter, industries)
    return Plan(
        item=item,
        industries=industries,
        sizes=sizes,
        nonemployers=int(strata.loc[strata["segment"] != EMPLOYER, "sample_size"].sum()),
        kappa=scatter.kappa if scatter else np.nan,
        predicted_rse=predicted,
        notes=[in_own_words(note, settings) for note in notes],
    )


def _describe(
    frame: pd.DataFrame, strata: Output, settings: Settings, scatter: Scatter | None
) -> tuple[pd.DataFrame, float]:
    rows = strata["strata"].read()
    rows = rows[rows["segment"] == EMPLOYER]
    table = rows.groupby("industry")[["population", "sample_size"]].sum()
    if "probabilities" in strata:
        listed = strata["probabilities"].read(["stratum", "probability"])
        counts = listed.loc[listed["probability"] == 1, "stratum"].value_counts()
        certain = rows["stratum"].map(counts).fillna(0).astype(np.int64)
    else:
        certain = rows["sample_size"] * rows["certainty"]
    table["certainty"] = certain.groupby(rows["industry"]).sum()
    table = table.join(rows.groupby("industry")[["target_rse", "design_rse"]].first())
    if scatter is None:
        return table.assign(kappa=np.nan, predicted_rse=np.nan).reset_index(), np.nan
    predicted, overall = predict(variance_terms(frame, strata, settings), scatter)
    return table.join(predicted).reset_index(), overall


def _design_notes(strata: Output, settings: Settings) -> list[str]:
    design, notes = settings.design, []
    if design.sample_size:
        notes.append(budget_note(design, strata["strata"].read()))
    if "targets" in strata:
        missed = strata["targets"].read()["missed"]
        notes.append(f"Targets missed: {missed.sum():,} of {len(missed):,}.")
    if forced := len(read_trail(strata)):
        notes.append(f"Overrides that take a company with certainty: {forced:,}.")
    subject = f"an item with kappa = {design.kappa:g}" if design.kappa else "payroll"
    return [*notes, f"The targets and design RSEs are those of {subject}."]


def _prior_notes(
    prior: PriorYear | None, scatter: Scatter | None, industries: pd.DataFrame
) -> list[str]:
    if prior is None:
        return ["With last year's estimates, the key item's RSEs would be predicted too."]
    if scatter is None:
        return [f"{prior.year} has too few sampled reports of the key item to predict its RSEs."]
    notes = [
        f"In {scatter.year}, {scatter.item} had a kappa of {scatter.kappa:.2f}, by "
        f"{scatter.industries['companies'].sum():,} noncertainty companies. To aim the targets at "
        "it, set design.kappa to that.",
        "Predictions are for full response and untreated outliers. They are often out by a factor "
        "of two, and by far more for an item with rare large values, such as investment.",
    ]
    if (share := scatter.industries["largest_share"].max()) > 0.5:
        notes.append(f"One company made {share:.0%} of that scatter, so do not rely on them.")
    if new := (~industries["industry"].isin(scatter.industries.index)).sum():
        notes.append(f"Industries with no reports in {scatter.year}, given that kappa: {new:,}.")
    return notes
