"""Drawing the sample: each partition of the frame puts forward its best draws, which then meet."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Ints
from econsurvey.methods.draws import id_keys
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.matching import is_among, with_str
from econsurvey.methods.sampling.ordering import id_order
from econsurvey.methods.sampling.rotation import yearly_draws
from econsurvey.methods.sampling.srs import smallest_of
from econsurvey.methods.sampling.strata import place_in_strata
from econsurvey.settings import Settings
from econsurvey.stages.sampling.rotation import RANDOM_NUMBER, random_numbers
from econsurvey.stages.sampling.strata import is_certain
from econsurvey.vocabulary import OVERRIDE

COLUMNS = ("company_id", *PLACE, "payroll", "employment")


def employer_candidates(
    frame: pd.DataFrame,
    strata: pd.DataFrame,
    settings: Settings,
    *,
    year: int,
    forced: pd.Series | None = None,
) -> pd.DataFrame:
    place = place_in_strata(frame.assign(certainty=is_certain(frame, settings, forced)), strata)
    return with_str(_draw(frame[list(COLUMNS)], place, strata, settings, year), PLACE)


def nonemployer_candidates(
    frame: pd.DataFrame, strata: pd.DataFrame, settings: Settings, *, year: int
) -> pd.DataFrame:
    category = frame["category"].astype("category").cat
    places = pd.Index(strata["stratum"]).get_indexer(category.categories)
    place = places[category.codes.to_numpy()]
    return _draw(frame[["company_id"]], place, strata, settings, year)


def select_sample(
    candidates: Sequence[pd.DataFrame], strata: pd.DataFrame, settings: Settings, *, year: int
) -> pd.DataFrame:
    """Return the sample, by company id, from the candidates of every partition."""
    pool = pd.concat(candidates, ignore_index=True)
    drawn = _draw(pool, pool["place"].to_numpy(), strata, settings, year)
    drawn = drawn.take(id_order(drawn["company_id"])).reset_index(drop=True)
    stratum = strata.take(drawn["place"].to_numpy()).reset_index(drop=True)
    reason = pd.Series("size", drawn.index).where(is_certain(drawn, settings), OVERRIDE)
    rotating = settings.design.rotation_years > 1
    return pd.DataFrame(
        {
            "company_id": drawn["company_id"],
            "segment": stratum["segment"],
            **{column: drawn[column].astype("str") for column in PLACE},
            "stratum": stratum["stratum"],
            "size_class": stratum["size_class"],
            "payroll": drawn["payroll"],
            "employment": drawn["employment"],
            "probability": stratum["sample_size"] / stratum["population"],
            "weight": stratum["population"] / stratum["sample_size"],
            "certainty": stratum["certainty"],
            "certainty_reason": reason.where(stratum["certainty"]),
            **({RANDOM_NUMBER: drawn[RANDOM_NUMBER]} if rotating else {}),
        }
    )


def establishments_of(sample: pd.DataFrame, establishments: pd.DataFrame) -> pd.DataFrame:
    """Return the establishments of the sampled companies, still in the frame's order."""
    chosen = establishments[is_among(establishments["company_id"], sample["company_id"])]
    return with_str(chosen, ["naics", "state"]).reset_index(drop=True)


def _draw(
    table: pd.DataFrame, place: Ints, strata: pd.DataFrame, settings: Settings, year: int
) -> pd.DataFrame:
    sizes = strata["sample_size"].to_numpy(dtype=np.int64)
    ids, lasting = table["company_id"], settings.design.rotation_years
    draws = yearly_draws(id_keys(ids), seed=settings.seed, year=year, rotation_years=lasting)
    rows = smallest_of(draws, place, ids, sizes=sizes)
    return table.take(rows).assign(
        place=place[rows], **{RANDOM_NUMBER: random_numbers(draws[rows])}
    )
