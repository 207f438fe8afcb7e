"""Drawing a sample by Chromy's method from the `probabilities` of a design."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Ints, Keys
from econsurvey.errors import MethodError
from econsurvey.methods.draws import id_keys, label_hash, uniform_integers, year_seed
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.company_rows import group_bounds
from econsurvey.methods.matching import arrow_ids, is_among, positions_in, with_str
from econsurvey.methods.sampling.chromy import DENOMINATOR, select_strata, start_position
from econsurvey.methods.sampling.ordering import id_order
from econsurvey.stages.sampling.sample import COLUMNS

FRAME_COLUMNS = COLUMNS


@dataclass(frozen=True)
class Lists:
    """The noncertainty lists of some strata, end to end, as `select_strata` takes them.

    Attributes:
        p: Each unit's probability times `DENOMINATOR`.
        bounds: List h is units `bounds[h]` up to `bounds[h + 1]`.
        keys: The key of each unit's company id.
        labels: The stratum of each list. A stratum taken whole has none.
        rows: Each unit's row in the `probabilities` that were laid out.
    """

    p: Ints
    bounds: Ints
    keys: Keys
    labels: list[str]
    rows: Ints


def lay_out(probabilities: pd.DataFrame) -> Lists:
    """Lay out whole strata of `probabilities`, whose rows are in their stored order."""
    position = probabilities["list_position"].to_numpy()
    rows = np.flatnonzero(position >= 0)
    stratum = arrow_ids(probabilities["stratum"])
    # Labels are compared where they stand. Only the first listed row of each run is picked out.
    firsts = np.unique(np.searchsorted(rows, group_bounds(stratum)))
    labels = stratum.take(rows[firsts[:-1]])
    runs = group_bounds(labels)
    bounds = firsts[runs]
    if (position[rows] != np.arange(len(rows)) - np.repeat(bounds[:-1], np.diff(bounds))).any():
        raise MethodError(
            "The probabilities are not whole lists in order; sort them by stratum and "
            "list_position, and leave out no company."
        )
    return Lists(
        p=np.rint(probabilities["probability"].to_numpy()[rows] * DENOMINATOR).astype(np.int64),
        bounds=bounds,
        keys=id_keys(probabilities["company_id"])[rows],
        labels=labels.take(runs[:-1]).to_pylist(),
        rows=rows,
    )


def start_draws(labels: Sequence[str], *, seed: int, year: int) -> Keys:
    """Return the draw that fixes each stratum's random start. `seed` is that of the settings."""
    seed = year_seed(seed, year)
    # An industry's name may hold a hyphen, but an area's does not.
    draws = [label_hash(seed, "start", *label.rsplit("-", 1)) for label in labels]
    return np.array(draws, dtype=np.uint64)


def draw(lists: Lists, *, seed: int, year: int) -> Bools:
    """Return which units of the lists are in the sample that `seed` gives for `year`."""
    uniforms = uniform_integers(lists.keys, seed=year_seed(seed, year), purpose="chromy")
    starts = start_draws(lists.labels, seed=seed, year=year)
    return select_strata(lists.p, lists.bounds, uniforms, starts)


def starts(lists: Lists, *, seed: int, year: int) -> pd.DataFrame:
    """Return each list's `stratum`, `start_draw` and `start`, the position where its walk began."""
    draws = start_draws(lists.labels, seed=seed, year=year)
    start = [
        start_position(lists.p[first:end], int(value))
        for (first, end), value in zip(pairwise(lists.bounds), draws, strict=True)
    ]
    return pd.DataFrame(
        {
            "stratum": pd.array(lists.labels, dtype="str"),
            "start_draw": draws,
            "start": np.array(start, dtype=np.int64),
        }
    )


def select_rows(
    probabilities: pd.DataFrame, *, seed: int, year: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of `probabilities` that are certain or drawn, and the `starts`."""
    lists = lay_out(probabilities)
    taken = np.ones(len(probabilities), dtype=bool)
    taken[lists.rows] = draw(lists, seed=seed, year=year)
    return probabilities[taken], starts(lists, seed=seed, year=year)


def companies_of(selected: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Return what the sample keeps of the selected companies in a frame, or a partition of it."""
    found = frame.loc[is_among(frame["company_id"], selected["company_id"]), list(FRAME_COLUMNS)]
    return with_str(found, PLACE)


def assemble_sample(
    selected: pd.DataFrame, companies: pd.DataFrame, strata: pd.DataFrame
) -> pd.DataFrame:
    """Return the sample, by company id, from `select_rows` and `companies_of`."""
    selected = by_id(selected)
    company = positions_in(selected["company_id"], companies["company_id"])
    return sample_of(selected, companies, strata, company=company)


def by_id(selected: pd.DataFrame) -> pd.DataFrame:
    return selected.take(id_order(selected["company_id"])).reset_index(drop=True)


def sample_of(
    selected: pd.DataFrame, companies: pd.DataFrame, strata: pd.DataFrame, *, company: Ints
) -> pd.DataFrame:
    """`selected` is `by_id`, and `company` gives the row of each among `companies`, or -1."""
    place = positions_in(selected["stratum"], strata["stratum"])
    if (company < 0).any() or (place < 0).any():
        raise MethodError("The probabilities belong to another frame; design the strata again.")
    companies = companies.take(company).reset_index(drop=True)
    stratum = strata[["segment", "size_class"]].take(place).reset_index(drop=True)
    return pd.DataFrame(
        {
            "company_id": selected["company_id"],
            "segment": stratum["segment"],
            **{column: companies[column] for column in PLACE},
            "stratum": selected["stratum"].astype("str"),
            "size_class": stratum["size_class"],
            "payroll": companies["payroll"],
            "employment": companies["employment"],
            "probability": selected["probability"],
            "weight": 1 / selected["probability"],
            "certainty": selected["probability"] == 1,
            "certainty_reason": selected["certainty_reason"],
            "list_position": selected["list_position"],
        },
        copy=False,
    )
