"""How often the unit checks warn, on clean responses and on ones with planted errors.

python -m benchmarks.unit_checks --companies 100000 --data DATA
"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.populations import as_read
from benchmarks.public_data import FOLDER, read_colombia, read_example
from econsurvey import notebook
from econsurvey.resources import PRESETS
from econsurvey.settings import Settings, make_settings
from econsurvey.simulate.register import simulate_register
from econsurvey.simulate.responses import simulate_responses
from econsurvey.stages.gate_tables import responses_table
from econsurvey.stages.responses.amounts import process_responses
from schemas.gates import response_measures

Case = tuple[str, pd.DataFrame, Settings]

_YEAR = 2024
_EXAMPLES = {"facilities": 2022, "facilities-aies": 2022, "loans": 2020}
_QUALITY = pd.DataFrame({"measure": ["unit_response_rate"], "code": "all", "value": 100.0})
_SHARES = {"one": 0.0, "1%": 0.01, "third": 1 / 3, "all": 1.0}


def synthetic(companies: int, seed: int) -> Iterator[Case]:
    register = simulate_register(companies, seed=seed)
    coded = as_read(register)
    for preset in PRESETS:
        settings = make_settings({"preset": preset, "seed": seed})
        design = notebook.design(coded, settings)
        sample = notebook.select(design, settings, year=_YEAR)
        items, ids = settings.estimation.items, sample["company_id"]
        rows = simulate_responses(register, items=items, seed=seed, year=_YEAR, companies=ids)
        yield preset, _table(design, sample, rows, settings), settings


def examples(data: Path) -> Iterator[Case]:
    for name, year in _EXAMPLES.items():
        settings, design, responses = read_example(data, name, year)
        sample = notebook.select(design, settings, year=year)
        yield name, _table(design, sample, responses, settings), settings


def colombia(data: Path) -> Iterator[Case]:
    """Each year of the manufacturing census, with the year before's wages as payroll."""
    names = {"invebrta": "investment", "valorven": "sales", "salpeyte": "wages"}
    rows = read_colombia(data).astype({"nordemp": int}).rename(columns=names)
    sums = rows.groupby(["periodo", "nordemp"])[list(names.values())].sum().astype(float)
    settings = make_settings({"preset": "aces", "estimation": {"items": list(names.values())}})
    for year in (2013, 2014, 2015):
        table = sums.xs(year).assign(sample_payroll=sums.xs(year - 1)["wages"])
        table = table.reset_index(names="company_id")
        yield (
            f"colombia {year}",
            table.assign(sector="", industry="", response="respondent"),
            settings,
        )


def _table(
    design: notebook.Design, sample: pd.DataFrame, rows: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    found = process_responses(
        sample,
        rows,
        settings,
        classification=design.classification,
        establishments=design.establishments,
    )
    items = settings.estimation.published_items
    return responses_table(sample, found.classes, found.amounts, items)


def warns(table: pd.DataFrame, settings: Settings) -> bool:
    measures = response_measures(table, _QUALITY, None, settings)
    return any(m.value > (m.at_most or 0) for m in measures if m.name.endswith("_units"))


def detection(table: pd.DataFrame, settings: Settings, trials: int) -> dict[str, str]:
    """Return the share of trials that warn, by how many companies got all their money wrong."""
    rng, money = np.random.default_rng(1), settings.money_items
    able = table.index[(table[settings.estimation.key] > 0) & (table["sample_payroll"] > 0)]
    found = {"clean": "warns" if warns(table, settings) else "quiet"}
    for word, factor in (("large", 1e3), ("small", 1e-3)):
        for name, share in _SHARES.items():
            hits = []
            for _ in range(trials if share < 0.1 else 1):
                wrong = rng.choice(able, max(1, round(share * len(able))), replace=False)
                planted = table.astype(dict.fromkeys(money, float))
                planted.loc[wrong, money] *= factor
                hits.append(warns(planted, settings))
            found[f"{name} {word}"] = f"{np.mean(hits):.0%}"
    return found


@click.command(context_settings={"show_default": True})
@click.option("--companies", type=click.IntRange(1), default=100_000)
@click.option("--seed", type=click.IntRange(0), default=1)
@click.option("--trials", type=click.IntRange(1), default=20)
@click.option("--data", type=FOLDER, help="The public data, to check beside the synthetic.")
def main(*, companies: int, seed: int, trials: int, data: Path | None) -> None:
    """Print how often the checks warn, by how many companies are wrong and in which direction."""
    cases = list(synthetic(companies, seed))
    if data:
        cases += [*examples(data), *colombia(data)]
    rows = {name: detection(table, settings, trials) for name, table, settings in cases}
    click.echo(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
