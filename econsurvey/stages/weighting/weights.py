"""Post-stratification and the nonresponse adjustment, as the settings choose them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.errors import InputError, Problem
from econsurvey.methods import id_spelling
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.methods.weighting.nonresponse import Adjustment, adjust_weights
from econsurvey.methods.weighting.poststrata import Poststrata, poststratify
from econsurvey.settings import Settings
from econsurvey.vocabulary import NO_UPDATE, NONEMPLOYER

# Standard errors by which the sample's share of updates may stray from the frame's by chance.
_CHANCE_LIMIT = 5.0


@dataclass(frozen=True)
class Weighting:
    adjustment: Adjustment
    poststrata: Poststrata | None
    notes: list[str]


def count_labels(frame: pd.DataFrame, updates: pd.DataFrame) -> pd.DataFrame:
    """Return stratum, poststratum and population for (a partition of) the nonemployer frame."""
    category, categories = distinct_codes(frame["category"])
    label, labels = distinct_codes(updates["poststratum"])
    found = company_positions(frame, updates)
    # A blank label and no update are both -1, and so are counted last.
    label = np.append(label, -1)[found] % (len(labels) + 1)
    counts = np.bincount(category.astype(np.int64) * (len(labels) + 1) + label)
    stratum, poststratum = np.divmod(np.flatnonzero(counts), len(labels) + 1)
    return pd.DataFrame(
        {
            "stratum": pd.array(categories, dtype="str").take(stratum),
            "poststratum": pd.array([*labels, NO_UPDATE], dtype="str").take(poststratum),
            "population": counts[counts > 0],
        }
    )


def weight_sample(
    sample: pd.DataFrame,
    classes: pd.DataFrame,
    settings: Settings,
    *,
    updates: pd.DataFrame | None = None,
    frame_counts: pd.DataFrame | None = None,
) -> Weighting:
    """Adjust the weights. `frame_counts` is `count_labels` of the whole frame with `updates`."""
    rules = settings.nonemployers
    sample = sample.assign(response=classes["response"].array)
    nonemployers = sample[sample["segment"] == NONEMPLOYER]
    poststrata, notes = None, []
    if updates is not None and len(nonemployers):
        refuse_lost_update_zeros(updates, nonemployers)
        labels = _labels(nonemployers, updates).astype("str").fillna(NO_UPDATE)
        if frame_counts is not None and rules.poststratum_counts != "frame":
            covered = _updates_cover_frame(nonemployers, labels, frame_counts)
            if rules.poststratum_counts == "sample" or not covered:
                frame_counts = None
        if frame_counts is None:
            notes.append(
                "Post-strata serve as response cells only: their sizes come from the sample, "
                "not from the frame."
            )
        poststrata = poststratify(
            nonemployers, labels, limits=rules.poststratum_limits, frame_counts=frame_counts
        )
        if pooled := len(poststrata.log):
            notes.append(f"Post-stratum labels pooled or merged: {pooled} (table poststrata).")
    adjustment = adjust_weights(
        sample,
        min_respondents=settings.estimation.min_respondents,
        poststrata=poststrata,
        literal=rules.closed_pass_weight,
        stand_alone=classes["imputed"].to_numpy() if "imputed" in classes else None,
    )
    return Weighting(adjustment, poststrata, [*notes, *adjustment.warnings])


def refuse_lost_update_zeros(updates: pd.DataFrame, businesses: pd.DataFrame) -> None:
    if lost := int(
        id_spelling.differ_by_zeros(updates["company_id"], businesses["company_id"]).sum()
    ):
        fault = f"in {lost:,} rows {id_spelling.FAULT.format(other='the nonemployers')}"
        raise InputError([Problem("admin_updates", fault, id_spelling.REMEDY, column="company_id")])


def _labels(businesses: pd.DataFrame, updates: pd.DataFrame) -> pd.Series:
    found = company_positions(businesses, updates)
    labels = updates["poststratum"].array.take(found, allow_fill=True)
    return pd.Series(labels, index=businesses.index)


def _updates_cover_frame(sample: pd.DataFrame, labels: pd.Series, counts: pd.DataFrame) -> bool:
    """Return whether sampled businesses have updates about as often as the frame's do.

    If updates were sought for the sample alone, frame counts would badly misweight it.
    """
    updated = (labels != NO_UPDATE).groupby(sample["stratum"])
    population = counts.groupby("stratum")["population"].sum()
    on_frame = counts[counts["poststratum"] != NO_UPDATE].groupby("stratum")["population"].sum()
    on_frame = on_frame.reindex(population.index, fill_value=0)
    size, share = updated.size(), on_frame / population
    only_sampled = on_frame.sum() == updated.sum().sum() and size.sum() < population.sum()
    spread = np.sqrt(size * share * (1 - share) * (1 - size / population))
    strays = (updated.sum() - size * share).abs() > _CHANCE_LIMIT * spread + 1
    return not (only_sampled or strays.any())
