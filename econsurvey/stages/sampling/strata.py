"""The strata of both segments, with their sample sizes."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.errors import MethodError, SettingsError
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.methods.matching import is_among
from econsurvey.methods.sampling.allocation import allocate_by_root
from econsurvey.methods.sampling.strata import design_industry, enlarge
from econsurvey.settings import Settings
from econsurvey.settings.sections.selection import DesignSettings
from econsurvey.stages.mapping import Mapper, in_turn
from econsurvey.stages.sampling.budget import affordable_targets
from econsurvey.stages.sampling.regrouping import (
    Piece,
    Reader,
    Shelf,
    by_key,
    gather,
    in_memory,
    map_by_size,
    shelve_by,
)
from econsurvey.vocabulary import NONEMPLOYER, NONEMPLOYER_CATEGORIES, OVERRIDE

CERTAINTY_REASONS = ("complexity", "allocation", "probability", "size", OVERRIDE)


def require_companies(count: int) -> None:
    if not count:
        raise MethodError("No company is in scope, so there is nothing to sample.")


def certainty_columns(settings: Settings, forced: pd.Series | None) -> list[str]:
    """Return the columns that `is_certain` looks at."""
    columns = [column for column, threshold in settings.design.certainty if threshold is not None]
    return [*columns, "company_id"] if forced is not None and len(forced) else columns


def is_certain(frame: pd.DataFrame, settings: Settings, forced: pd.Series | None = None) -> Bools:
    """Return which companies are `forced` or reach a threshold. Unknown employment reaches none."""
    certain = np.zeros(len(frame), dtype=bool)
    if forced is not None and len(forced):
        certain |= is_among(frame["company_id"], forced)
    for column, threshold in settings.design.certainty:
        if threshold is not None:
            certain |= frame[column].to_numpy() >= threshold
    return certain


def design_strata(
    parts: Sequence[Reader],
    settings: Settings,
    *,
    nonemployers: Mapping[str, int] | None = None,
    forced: pd.Series | None = None,
    mapper: Mapper = in_turn,
    shelf: Shelf = in_memory,
) -> pd.DataFrame:
    """Return one row per stratum. `nonemployers` is that frame's count in each category."""
    members = by_key(
        mapper(partial(_regroup, settings=settings, forced=forced, shelf=shelf), parts)
    )
    require_companies(len(members))
    industries = [(name, [piece for piece, _ in own]) for name, own in members.items()]
    rows = [sum(count for _, count in own) for own in members.values()]

    def design_all(design: DesignSettings) -> pd.DataFrame:
        design_one = partial(_design_one, design=design, with_spreads=wanted is not None)
        return pd.concat(map_by_size(mapper, design_one, industries, rows), ignore_index=True)

    design, wanted = settings.design, settings.design.sample_size
    tables = [design_all(design) if wanted is None else _of_size(wanted, design, design_all)]
    if nonemployers:
        tables.append(_nonemployer_strata(nonemployers, settings))
    return pd.concat(tables, ignore_index=True).astype({"industry": "str"})


def _of_size(
    wanted: int, design: DesignSettings, design_all: Callable[[DesignSettings], pd.DataFrame]
) -> pd.DataFrame:
    strata_at = cache(lambda target: design_all(design.at_target(target)))
    targets = affordable_targets(lambda at: int(strata_at(at)["sample_size"].sum()), wanted=wanted)
    return enlarge(strata_at(targets[0]), total=wanted)


def _regroup(
    part: Reader, *, settings: Settings, forced: pd.Series | None, shelf: Shelf
) -> dict[str, tuple[Piece, int]]:
    """Shelve a partition's companies by industry, and count them."""
    wanted = ["industry", "payroll", *certainty_columns(settings, forced)]
    companies = part(list(dict.fromkeys(wanted)))
    industry, names = distinct_codes(companies["industry"])
    columns = {"payroll": companies["payroll"], "certain": is_certain(companies, settings, forced)}
    pieces = shelve_by(columns, industry.astype(np.int64), names, shelf)
    counts = dict(zip(names, np.bincount(industry, minlength=len(names)).tolist(), strict=True))
    return {name: (piece, counts[name]) for name, piece in pieces.items()}


def _design_one(
    industry: tuple[str, list[Piece]], *, design: DesignSettings, with_spreads: bool
) -> pd.DataFrame:
    name, pieces = industry
    companies = gather(pieces)
    return design_industry(
        companies["payroll"].to_numpy(),
        companies["certain"].to_numpy(),
        industry=name,
        target_rse=design.target_for(name),
        strata=design.strata,
        collapse=design.collapse,
        max_weight=design.max_weight,
        kappa=design.kappa,
        with_spreads=with_spreads,
    )


def _nonemployer_strata(counts: Mapping[str, int], settings: Settings) -> pd.DataFrame:
    categories = [category for category in NONEMPLOYER_CATEGORIES if counts.get(category)]
    populations = np.array([counts[category] for category in categories], dtype=np.int64)
    wanted = settings.nonemployers.sample_size
    if isinstance(wanted, int):
        sizes = allocate_by_root(populations, total=wanted)
    elif lacking := [category for category in categories if category not in wanted]:
        raise SettingsError(f"nonemployers.sample_size gives no size for {', '.join(lacking)}.")
    else:
        sizes = np.minimum([wanted[category] for category in categories], populations)
    return pd.DataFrame(
        {
            "stratum": categories,
            "segment": NONEMPLOYER,
            "size_class": [NONEMPLOYER_CATEGORIES.index(name) + 1 for name in categories],
            "population": populations,
            "sample_size": sizes,
            "certainty": False,
        }
    )
