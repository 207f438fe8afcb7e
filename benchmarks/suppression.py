"""Compare secondary suppression with the exact optimum; see docs/accuracy.md."""

import sys
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import get_args

import click
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

# Run as a script, Python looks for modules in this folder and not in the checkout.
sys.path.insert(0, str(Path(__file__).parents[1]))

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.disclosure.control import control_disclosure
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.disclosure.suppression.complements import suppress
from econsurvey.disclosure.system import CellSystem
from econsurvey.publish.views import Shown
from econsurvey.settings import load_survey
from econsurvey.settings.sections.publication import Cost
from econsurvey.store.revisions import Store


def random_table(seed: int, shape: tuple[int, ...] = (5, 4), *, spread: float = 1) -> CellSystem:
    """Return a table with all its margins, of skewed companies that each span about two cells."""
    rng = np.random.default_rng(seed)
    inner = int(np.prod(shape))
    shares = np.zeros((inner, 3 * inner))
    for cell in shares:
        count = min(rng.choice([0, 1, 2, 3, 5, 8], p=[0.05, 0.08, 0.05, 0.12, 0.3, 0.4]), len(cell))
        companies = rng.choice(len(cell), count, replace=False)
        cell[companies] = rng.lognormal(rng.normal(8, spread), 1, count)

    with_margins, sums = np.ones((1, 1)), np.zeros((0, 1))
    for size in shape:
        along = np.kron(np.eye(sums.shape[1]), np.append(np.ones(size), -1))
        sums = np.vstack([np.kron(sums, np.eye(size + 1)), along])
        with_margins = np.kron(with_margins, np.vstack([np.eye(size), np.ones(size)])).astype(float)
    contributions = with_margins @ shares
    values = contributions.sum(axis=1)
    return CellSystem(
        values=values,
        relations=sparse.csr_array(sums),
        contributions=sparse.csr_array(contributions),
        rule=Rule(p=15, min_companies=3),
        public=values == 0,
        hidden=np.zeros(len(values), bool),
        signed=np.zeros(len(values), bool),
        costs=values,
    )


def demands(system: CellSystem) -> Iterator[tuple[int, float, Bools]]:
    """Yield each cell, a shift it needs, and the cells that the intruder knows regardless."""
    shares, protection = system.contributions.toarray(), system.protection()
    owners = np.where(np.count_nonzero(shares, axis=1) == 1, shares.argmax(axis=1), -1)
    for cell in np.flatnonzero(protection).tolist():
        insiders = sorted(set(owners[~system.public]) - {-1, shares[cell].argmax()})
        fall = min(protection[cell], np.inf if system.signed[cell] else system.values[cell])
        for known in [system.public, *(system.public | (owners == each) for each in insiders)]:
            yield cell, protection[cell], known
            yield cell, -fall, known


def is_sensitive_sum(system: CellSystem, cells: Ints) -> bool:
    shares = sparse.csr_array(system.contributions.toarray()[cells].sum(axis=0, keepdims=True))
    return bool(system.rule.protection(system.values[cells].sum(keepdims=True), shares)[0] > 0)


def optimum(system: CellSystem) -> Bools:
    """Return the cheapest pattern of an unsigned two-way table, by mixed-integer programming.

    Each demand has its own change, in units of its shift. A two-way table is a network, so no
    cell need move by more than one unit.
    """
    count, wanted = len(system.values), list(demands(system))
    lower, upper = [(system.protection() > 0) * 1.0], [~system.public * 1.0]
    falls = []
    for cell, shift, known in wanted:
        lower.append(-1.0 * ~known)
        upper.append(1.0 * ~known)
        lower[-1][cell] = upper[-1][cell] = np.sign(shift)
        falls.append(sparse.diags_array(np.minimum(system.values / abs(shift), 1)))
    changes = sparse.eye_array(count * len(wanted))
    rises = sparse.vstack([sparse.eye_array(count)] * len(wanted))
    balance = sparse.block_diag([sparse.csr_array((0, count)), *[system.relations] * len(wanted)])
    constraints = [
        LinearConstraint(sparse.csr_array(balance), 0, 0),
        LinearConstraint(sparse.hstack([rises, -changes], format="csr"), lb=0),
        LinearConstraint(sparse.hstack([sparse.vstack(falls), changes], format="csr"), lb=0),
    ]
    no_changes = np.zeros(count * len(wanted))
    for row, least in _sum_cuts(system):
        constraints.append(LinearConstraint(np.append(row, no_changes), lb=least))
    result = milp(
        np.append(system.costs, no_changes),
        integrality=np.append(np.ones(count), no_changes).astype(np.int64),
        bounds=Bounds(np.concatenate(lower), np.concatenate(upper)),
        constraints=constraints,
        options={"mip_rel_gap": 0},
    )
    if result.x is None:
        raise RuntimeError(f"No optimum was found: {result.message}")
    return result.x[:count] > 0.5


def _sum_cuts(system: CellSystem) -> Iterator[tuple[Floats, int]]:
    """Yield a constraint against each sensitive sum being just the withheld cells of a relation."""
    for relation in system.relations.toarray():
        parts = np.flatnonzero((relation > 0) & ~system.public)
        for size in range(1, len(parts) + 1):
            for subset in map(np.array, combinations(parts, size)):
                if is_sensitive_sum(system, subset):
                    row = np.abs(relation)
                    row[subset] = -1
                    yield row, 1 - size


def loss_ratios(tables: int) -> Floats:
    """Return our loss over the least possible, in complements alone, on tables that need any."""
    ratios: list[float] = []
    seed = 0
    while len(ratios) < tables:
        system = random_table(seed := seed + 1)
        safe = system.protection() == 0
        if not safe.all() and (least := system.costs[optimum(system) & safe].sum()):
            ratios.append(system.costs[suppress(system) & safe].sum() / least)
    return np.array(ratios)


def losses_by_cost(folder: Path, year: int) -> Iterator[str]:
    """Yield what each cost would withhold of the current revision, with no earlier release."""
    survey = load_survey(folder)
    store = Store(survey.store_url)
    if (manifest := store.current(year)) is None:
        raise click.ClickException(f"{year} has no estimates.")
    view, rule = Shown(store, manifest, year).view(), Rule.of(survey.settings.disclosure)
    for cost in get_args(Cost):
        cells = control_disclosure(view, rule, cost=cost).cells
        withheld, sizes = cells["withheld"], cells["estimate"].abs()
        yield (
            f"{cost}: {withheld.sum():,} of {len(cells):,} cells "
            f"({(cells['reason'] == 'primary').sum():,} sensitive), "
            f"{sizes[withheld].sum() / sizes.sum():.1%} of value; "
            f"only the errors of {cells['errors_withheld'].sum():,}"
        )


@click.command(help=__doc__)
@click.option("--tables", default=200, show_default=True, type=click.IntRange(min=1))
@click.option("--survey", type=click.Path(path_type=Path), help="Compare the costs on a survey.")
@click.option("--year", default=2024, show_default=True)
def main(tables: int, survey: Path | None = None, year: int = 2024) -> None:
    if survey:
        click.echo("\n".join(losses_by_cost(survey, year)))
        return
    ratios = loss_ratios(tables)
    click.echo(
        f"Loss over the optimum on {tables} tables: mean {ratios.mean():.3f}, "
        f"worst {ratios.max():.3f}, optimal in {np.sum(ratios < 1 + 1e-9)}"
    )


if __name__ == "__main__":
    main()
