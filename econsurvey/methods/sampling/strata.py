"""The table of employer strata, and each company's place in it."""

import math

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.sampling.boundaries import optimal_strata
from econsurvey.vocabulary import EMPLOYER


def design_industry(
    payroll: Floats,
    certainty: Bools,
    *,
    industry: str,
    target_rse: float,
    strata: int = 4,
    collapse: bool = False,
    max_weight: float | None = None,
    kappa: float = 0,
    with_spreads: bool = False,
) -> pd.DataFrame:
    """Return one row per nonempty stratum of an industry, given all its companies.

    Size classes 1, 2, … rise with payroll; the certainty stratum comes last, as class 0. A size
    class that the allocation takes whole is not marked `certainty`. The bounds are the smallest
    and largest payroll in the stratum. Both RSEs are the industry's, in percent.

    `with_spreads` adds each stratum's `spread`. The other options are those of `optimal_strata`.
    """
    payroll = np.asarray(payroll, dtype=np.float64)
    certainty = np.asarray(certainty, dtype=np.bool_)
    if payroll.shape != certainty.shape:
        raise MethodError(f"Industry {industry}: give one certainty flag for each payroll.")
    if not (np.isfinite(payroll) & (payroll >= 0)).all():
        raise MethodError(
            f"Industry {industry}: payroll is missing, infinite or negative; "
            "correct it on the frame."
        )
    certain = payroll[certainty]
    certain_payroll = math.fsum(certain)
    design = optimal_strata(
        payroll[~certainty],
        target_rse=target_rse,
        certainty_payroll=certain_payroll,
        strata=strata,
        collapse=collapse,
        max_weight=max_weight,
        kappa=kappa,
    )

    def column(size_classes: Floats | Ints, certainty_stratum: float) -> Floats | Ints:
        return np.append(size_classes, certainty_stratum) if len(certain) else size_classes

    size_class = column(np.arange(1, len(design.populations) + 1), 0)
    return pd.DataFrame(
        {
            "stratum": pd.array([f"{industry}-{c or 'C'}" for c in size_class], dtype="str"),
            "segment": EMPLOYER,
            "industry": industry,
            "size_class": size_class,
            "population": column(design.populations, len(certain)),
            "sample_size": column(design.sample_sizes, len(certain)),
            "certainty": size_class == 0,
            "lower_bound": column(design.lower_bounds, certain.min(initial=math.inf)),
            "upper_bound": column(design.upper_bounds, certain.max(initial=0)),
            "payroll": column(design.payrolls, certain_payroll),
            "target_rse": float(target_rse),
            "design_rse": design.design_rse,
            **({"spread": column(design.spreads, 0.0)} if with_spreads else {}),
        }
    )


def enlarge(strata: pd.DataFrame, *, total: int) -> pd.DataFrame:
    """Return strata that have a `spread` with a sample of `total`, or of all if that is fewer.

    Each further company goes to the industry whose RSE is the largest share of its target, and in
    it to the stratum where it lowers the variance most. All targets then shrink in one proportion,
    until one is only just met.
    """
    industry = pd.factorize(strata["industry"])[0]
    counts, spreads, target = (
        strata[c].to_numpy(float) for c in ("population", "spread", "target_rse")
    )
    payroll = np.bincount(industry, strata["payroll"])[industry]
    census = total >= counts.sum()
    sizes = np.array(counts if census else strata["sample_size"], dtype=np.float64)

    def rse() -> Floats:
        variance = np.bincount(industry, spreads * (counts - sizes) / (counts * sizes))
        found: Floats = 100 * np.sqrt(variance)[industry] / payroll
        return found

    for _ in range(0 if census else total - int(sizes.sum())):
        behind = np.where(sizes < counts, rse() / target, -1)
        gains = np.where(behind == behind.max(), spreads / (sizes * (sizes + 1)), -1)
        # With no variance left to lower, the largest weight is lowered.
        sizes[np.argmax(gains if behind.max() > 0 else counts / sizes)] += 1
    reached = rse()
    return strata.drop(columns="spread").assign(
        sample_size=sizes.astype(np.int64),
        target_rse=np.maximum(target * (reached / target).max(), reached),
        design_rse=reached,
    )


def place_in_strata(frame: pd.DataFrame, strata: pd.DataFrame) -> Ints:
    """Return, for each company, the position of its stratum among the rows of `strata`.

    `frame` has `industry`, `payroll` and `certainty`. `strata` holds the tables of
    `design_industry`, in any order; rows of other segments are passed over.

    Raises MethodError if a company fits no stratum, or if two strata overlap.
    """
    industries, position, lower, upper = _lookup_tables(strata)
    industry = frame["industry"].astype("category").cat
    # The tables' last industry has no strata; -1, for a missing or unknown one, lands on it.
    known = np.append(industries.get_indexer(industry.categories), -1)
    group = 2 * known[industry.codes.to_numpy()] + frame["certainty"].to_numpy(dtype=np.bool_)
    payroll = frame["payroll"].to_numpy(dtype=np.float64, na_value=np.nan)

    places = np.empty(len(frame), dtype=np.int64)
    # Numba compiles anew for read-only arrays, which pandas hands out.
    _find_places(group, np.array(payroll), lower, upper, position, places)
    if not (fits := places >= 0).all():
        strays = sorted(map(str, frame["industry"][~fits].unique()))
        raise MethodError(
            f"{(~fits).sum():,} companies fit no stratum, in industries {', '.join(strays[:5])}"
            f"{' and others' * (len(strays) > 5)}; design the strata again from this frame."
        )
    return places


@compiled
def _find_places(
    group: Ints, payroll: Floats, lower: Floats, upper: Floats, position: Ints, places: Ints
) -> None:
    for row in range(len(places)):
        own, value, rank = group[row], payroll[row], 0
        for k in range(upper.shape[1] - 1):
            rank += value > upper[own, k]
        places[row] = position[own, rank] if lower[own, rank] <= value <= upper[own, rank] else -1


def _lookup_tables(strata: pd.DataFrame) -> tuple[pd.Index, Ints, Floats, Floats]:
    """Lay out positions and bounds with a row per industry and certainty, in rising payroll."""
    employers = strata.reset_index(drop=True).loc[lambda rows: rows["segment"] == EMPLOYER]
    employers = employers.sort_values("upper_bound")
    codes, industries = pd.factorize(employers["industry"].astype("str"))
    group = 2 * codes + employers["certainty"].to_numpy(dtype=np.bool_)
    rank = employers.groupby(group).cumcount().to_numpy()

    shape = (2 * (len(industries) + 1), rank.max(initial=0) + 1)
    position = np.full(shape, -1, dtype=np.int64)
    lower, upper = np.full(shape, np.nan), np.full(shape, np.nan)
    position[group, rank] = employers.index
    lower[group, rank] = employers["lower_bound"]
    upper[group, rank] = employers["upper_bound"]
    if (lower[:, 1:] <= upper[:, :-1]).any():
        raise MethodError("Two strata of one industry overlap; pass each industry's strata once.")
    return pd.Index(industries), position, lower, upper
