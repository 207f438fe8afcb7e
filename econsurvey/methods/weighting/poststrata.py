"""Post-stratification of nonemployers by newer administrative data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints
from econsurvey.errors import MethodError
from econsurvey.methods.text_arrays import decode
from econsurvey.methods.weighting.collapsing import collapse, encode
from econsurvey.vocabulary import ALL, NO_UPDATE

POOLED = "other"
OVER_LIMIT = "over_limit"
NO_SAMPLE = "no_sample"


@dataclass(frozen=True)
class Poststrata:
    """The outcome of post-stratification.

    companies: company_id, stratum, poststratum and base_weight, in the sample's row order.
    log: stratum, label, poststratum and reason (`over_limit` or `no_sample`) for each label
        that was pooled or merged into another post-stratum.
    from_frame: whether the base weights sum to frame counts, as replicates then must too.
    """

    companies: pd.DataFrame
    log: pd.DataFrame
    from_frame: bool


def poststratify(
    sample_nonemployers: pd.DataFrame,
    labels: pd.Series,
    *,
    limits: Mapping[str, int],
    frame_counts: pd.DataFrame | None = None,
) -> Poststrata:
    """Divide each stratum by `labels`, given row for row; a missing label is `no_update`.

        base weight = d_i N_g / Σ_g d_i        (N_g / n_g when design weights are equal)

    The sum is over sampled records of every response class. `frame_counts` (stratum,
    poststratum, population) gives N_g; without it the base weight is the design weight.
    `limits` is the most post-strata a stratum may have; one not named there has no limit.
    """
    if len(labels) != len(sample_nonemployers):
        raise MethodError("Give one post-stratum label for each sampled nonemployer.")
    if any(limit < 1 for limit in limits.values()):
        raise MethodError("Each category needs a limit of at least 1 post-stratum.")
    stratum, strata = encode(sample_nonemployers["stratum"])
    if (stratum < 0).any():
        raise MethodError("Some sampled nonemployers have no stratum. Give each one a stratum.")
    label, label_names = _encode_labels(labels)
    weight = sample_nonemployers["weight"].to_numpy(dtype=np.float64)
    frame = None if frame_counts is None else _frame_counts(frame_counts, strata)

    poststratum = np.empty(len(weight), dtype=np.int64)
    names: list[str] = []
    populations: list[float] = []
    log: list[tuple[str, str, str, str]] = []
    for h, name in enumerate(strata):
        members = np.flatnonzero(stratum == h)
        counts = np.bincount(label[members], minlength=len(label_names)).tolist()
        sampled = {g: float(n) for g, n in zip(label_names, counts, strict=True) if n}
        sizes = sampled if frame is None else frame.get(name, {})
        if frame is not None:
            _check_counts(name, sampled, sizes, weight[members])

        pooled = _pool(sizes, limits.get(name, len(sizes)))
        home = _merge_empty(pooled, sampled)
        kept = sorted(set(home.values()))
        number = {g: len(names) + kept.index(target) for g, target in home.items()}
        poststratum[members] = np.array([number.get(g, -1) for g in label_names])[label[members]]
        names += kept
        populations += [sum(sizes[g] for g in home if home[g] == target) for target in kept]
        log += [
            (name, g, home[g], OVER_LIMIT if home[g] == pooled[g] else NO_SAMPLE)
            for g in sorted(home)
            if home[g] != g
        ]

    if frame is not None:
        weight = weight * (np.array(populations) / np.bincount(poststratum, weight))[poststratum]
    companies = pd.DataFrame(
        {
            "company_id": sample_nonemployers["company_id"].array,
            "stratum": decode(stratum, strata),
            "poststratum": decode(poststratum, names),
            "base_weight": weight,
        }
    )
    changes = pd.DataFrame(log, columns=["stratum", "label", "poststratum", "reason"], dtype="str")
    return Poststrata(companies, changes, from_frame=frame is not None)


def _encode_labels(labels: pd.Series) -> tuple[Ints, list[str]]:
    codes, names = encode(labels)
    if NO_UPDATE not in names:
        names.append(NO_UPDATE)
    return np.where(codes < 0, names.index(NO_UPDATE), codes), names


def _frame_counts(table: pd.DataFrame, strata: list[str]) -> dict[str, dict[str, float]]:
    population = table["population"].to_numpy(dtype=np.float64)
    if not (np.isfinite(population) & (population >= 0)).all():
        raise MethodError("Frame counts of post-strata must be numbers, zero or more.")
    label, names = _encode_labels(table["poststratum"])
    counts: dict[str, dict[str, float]] = {}
    for stratum, g, count in zip(table["stratum"], label, population.tolist(), strict=True):
        if count > 0:
            sizes = counts.setdefault(str(stratum), {})
            sizes[names[g]] = sizes.get(names[g], 0) + count
    if unsampled := sorted(set(counts) - set(strata)):
        raise MethodError(
            f"Nonemployer strata {unsampled} are on the frame but have no sample, so nothing "
            "would represent them. Sample every category."
        )
    return counts


def _check_counts(
    stratum: str, sampled: Mapping[str, float], frame: Mapping[str, float], weight: Floats
) -> None:
    remedy = "Count the labels on the frame that the sample was drawn from."
    if any(count > frame.get(label, 0) for label, count in sampled.items()):
        raise MethodError(
            f"A post-stratum of {stratum!r} has more sampled records than its frame count. {remedy}"
        )
    # Unequal weights only estimate the stratum's size, so they cannot contradict the counts.
    total = sum(frame.values())
    if weight.min() == weight.max() and abs(total - weight.sum()) > 0.5:
        raise MethodError(
            f"The post-strata of {stratum!r} count {total:,.0f} businesses, but its design "
            f"weights sum to {weight.sum():,.0f}. {remedy}"
        )


def _pool(sizes: Mapping[str, float], limit: int) -> dict[str, str]:
    """Map labels to at most `limit` post-strata: the largest keep their own."""
    if len(sizes) <= limit:
        return {label: label for label in sizes}
    kept = set(sorted(sizes, key=lambda label: (-sizes[label], label))[: limit - 1])
    rest = POOLED if kept else ALL
    while rest in kept:
        rest += "_pooled"
    return {label: label if label in kept else rest for label in sizes}


def _merge_empty(pooled: Mapping[str, str], sampled: Mapping[str, float]) -> dict[str, str]:
    """Send the labels of each post-stratum without sample to a neighbour in name order."""
    counts = dict.fromkeys(sorted(pooled.values()), 0.0)
    for label, count in sampled.items():
        counts[pooled[label]] += count
    names = list(counts)
    collapsed = collapse(
        np.array([[count] for count in counts.values()]),
        np.zeros(len(names) - 1, dtype=np.int64),
        fault=lambda count: "" if count else NO_SAMPLE,
    )
    host = {
        names[g]: max(names[run.start : run.stop], key=counts.__getitem__)
        for run in collapsed.runs
        for g in run
    }
    return {label: host[target] for label, target in pooled.items()}
