"""How often the unit checks warn, on clean responses and on ones with planted errors.

python -m benchmarks.unit_checks --companies 100000 --data FOLDER
"""

import argparse
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.resources import PRESETS
from econsurvey.settings import Settings, Survey, make_settings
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
    coded = register.assign(
        government=register["ownership"] == "government", foreign=register["country"] != "US"
    ).drop(columns=["ownership", "country"])
    for preset in PRESETS:
        settings = make_settings({"preset": preset, "seed": seed})
        design = notebook.design(coded, settings)
        sample = notebook.select(design, settings, year=_YEAR)
        items, ids = settings.estimation.items, sample["company_id"]
        rows = simulate_responses(register, items=items, seed=seed, year=_YEAR, companies=ids)
        yield preset, _table(design, sample, rows, settings), settings


def examples(folder: Path) -> Iterator[Case]:
    for name, year in _EXAMPLES.items():
        text = (Path(__file__).parents[1] / "examples" / name / "survey.toml").read_text("utf-8")
        settings = make_settings(tomllib.loads(text.replace('"data/', '"')))
        inputs = SurveyInputs(Survey(folder.absolute() / "survey.toml", settings), year)
        design = notebook.design(inputs.read("register").table, settings)
        sample = notebook.select(design, settings, year=year)
        yield name, _table(design, sample, inputs.read("responses").table, settings), settings


def colombia(folder: Path) -> Iterator[Case]:
    """Each year of the manufacturing census, with the year before's wages as payroll."""
    names = {"invebrta": "investment", "valorven": "sales", "salpeyte": "wages"}
    rows = pd.read_csv(folder / "eam_2012_2015.csv.gz").rename(columns=names)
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
    rng, money = np.random.default_rng(1), list(_money(settings))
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


def _money(settings: Settings) -> dict[str, int]:
    return settings.model_copy(update={"units": {"responses": "thousands"}}).unit_factors(
        "responses"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--companies", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--data", type=Path, help="holds the folders register and colombia")
    options = parser.parse_args()
    cases = list(synthetic(options.companies, options.seed))
    if options.data:
        cases += [*examples(options.data / "register"), *colombia(options.data / "colombia")]
    rows = {name: detection(table, settings, options.trials) for name, table, settings in cases}
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
