"""Totals and standard errors from replicate weights, beside R, svy and a bare sparse product."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.speed.inputs import SEED, Workshop
from benchmarks.speed.measuring import Measured, in_turns, run, timed_inside, timing
from benchmarks.speed.report import Comparison, require
from econsurvey.arrays import Floats
from econsurvey.methods.estimation.totals import Breakdown, tabulate
from econsurvey.methods.variance.replicates import ReplicateScheme

COMPANIES, REPLICATES, DOMAINS = 47_000, 400, 2_000
ITEMS = ["y0", "y1", "y2", "y3"]
_Peer = tuple[Callable[[], Measured], Callable[[], Floats]]
"""One timed run, and then its answer."""


def compare_totals(workshop: Workshop, repeats: int) -> Iterator[Comparison]:
    """Every answer is estimates and standard errors, each as domains × items."""
    sample, replicates = _sample(workshop.scale)
    total, bare = partial(_ours, sample, replicates), partial(_bare, sample, replicates)
    answer = total()
    peers: dict[str, tuple[_Peer, float, int]] = {
        "R `survey`": (_in_r(sample, replicates, workshop.folder), 1 / 50, repeats),
        "`svy`": (_in_svy(sample, replicates), 1 / 8, repeats),
        "Bare product": ((timing(bare), bare), 1.5, 5 * repeats),
    }
    for peer, ((once, found), within, turns) in peers.items():
        ours, theirs = in_turns(timing(total), once, turns)
        require(np.allclose(found(), answer, rtol=1e-9, atol=0), f"totals and SEs of {peer}")
        yield Comparison("Totals and SEs", ours, peer, theirs, within)


def _sample(scale: float) -> tuple[pd.DataFrame, Floats]:
    rng, size = np.random.default_rng(SEED), round(COMPANIES * scale)
    sample = pd.DataFrame(rng.lognormal(10, 2, (size, len(ITEMS))).round(), columns=ITEMS)
    sample["domain"] = rng.permutation(size) % max(1, round(DOMAINS * scale))
    sample["weight"] = rng.integers(1, 200, size).astype(float)
    return sample, sample[["weight"]].to_numpy() * rng.uniform(0, 2, (size, REPLICATES))


def _ours(sample: pd.DataFrame, replicates: Floats) -> Floats:
    of_record, codes = pd.factorize(sample["domain"], sort=True)
    domains = pd.DataFrame({"segment": "all", "level": "domain", "code": codes, "geography": "US"})
    tabulation = tabulate(
        sample,
        np.arange(len(sample)),
        companies=len(sample),
        items=ITEMS,
        breakdowns=[Breakdown(domains, of_record)],
    )
    weights = sample["weight"].to_numpy()
    scheme = ReplicateScheme("bootstrap", REPLICATES, 1 / REPLICATES, "estimate", REPLICATES - 1)
    errors = np.sqrt(scheme.variance(tabulation.deviations(weights, replicates)))
    return np.stack([tabulation.totals(weights), errors]).reshape(2, -1, len(ITEMS))


def _bare(sample: pd.DataFrame, replicates: Floats) -> Floats:
    cell = sample[["domain"]].to_numpy() * len(ITEMS) + np.arange(len(ITEMS))
    company = np.repeat(np.arange(len(sample)), len(ITEMS))
    values = sparse.csr_array((sample[ITEMS].to_numpy().ravel(), (cell.ravel(), company)))
    totals = values @ sample["weight"].to_numpy()
    errors = np.sqrt(np.square(values @ replicates - totals[:, None]).mean(axis=1))
    return np.stack([totals, errors]).reshape(2, -1, len(ITEMS))


def _in_r(sample: pd.DataFrame, replicates: Floats, folder: Path) -> _Peer:
    sample.to_csv(folder / "totals_sample.csv", index=False)
    replicates.tofile(folder / "totals_replicates.bin")

    def once() -> Measured:
        script = Path(__file__).with_name("totals.R")
        return Measured(timed_inside(run("Rscript", script, folder)).seconds)

    return once, lambda: np.stack(np.hsplit(pd.read_csv(folder / "totals_r.csv").to_numpy(), 2))


def _in_svy(sample: pd.DataFrame, replicates: Floats) -> _Peer:
    import polars
    import svy

    columns = pd.DataFrame(replicates, columns=[f"rep{r + 1}" for r in range(REPLICATES)])
    data = polars.from_pandas(pd.concat([sample, columns], axis=1))
    scheme = svy.BootstrapWgts(prefix="rep", n_reps=REPLICATES, scale=1 / REPLICATES)

    def estimate() -> list[svy.Estimate]:
        return svy.Sample(data, svy.Design(wgt="weight", rep_wgts=scheme)).estimation.total(
            ITEMS, by="domain", method="replication", variance_center="estimate"
        )

    cells = [sorted(item.estimates, key=lambda cell: int(cell.by_level[0])) for item in estimate()]
    found = np.array([[(cell.est, cell.se) for cell in item] for item in cells]).T
    return timing(estimate), lambda: found
