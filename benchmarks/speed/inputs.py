"""The synthetic inputs and survey folders of the benchmarks. The slower ones are made once."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.speed.measuring import Measured, econsurvey
from econsurvey.industry_maps import shipped_map
from econsurvey.methods.frame.naics import code_exclusion, lineage
from econsurvey.simulate.nonemployers import admin_updates
from econsurvey.store import files

YEAR = 2024
SEED = 1
COMPANIES = 6_300_000
NONEMPLOYERS = 26_100_000
_LEVELS = ("sector", "naics3", "naics4", "naics5")
_EMPLOYERS = 'preset = "aces"\n[inputs]\n'
# The preset's own targets draw 346,000 companies from this economy.
_AIES = 'preset = "aies"\ndesign.target_rse = 1.7\n[inputs]\n'
_NATIONAL, _TENFOLD = (f'register = "../{name}.csv"\n' for name in ("register", "register_tenfold"))
_OTHERS = 'nonemployers = "../nonemployers.csv"\nadmin_updates = "../admin_updates.csv"\n'
_BY_SIZE = 'estimation.breakdowns.size = { column = "employment", bounds = [50, 250] }\n'
_BY_COLUMN = 'estimation.breakdowns.sales = { column = "receipts", bounds = [1e6, 1e8] }\n'
_EDITED = (
    "edits.enabled = true\nimputation.enabled = true\n"
    'edits.rules.quarter = "first_quarter_payroll <= annual_payroll"\n'
)
_SETTINGS = {
    "employers": _EMPLOYERS + _NATIONAL,
    "employers_tenfold": _EMPLOYERS + _TENFOLD,
    "cluster": _EMPLOYERS + _TENFOLD,
    "aces": _EMPLOYERS + _NATIONAL + _OTHERS,
    "aces_by_size": _BY_SIZE + _EMPLOYERS + _NATIONAL + _OTHERS,
    "aces_by_column": _BY_COLUMN + _EMPLOYERS + _NATIONAL + _OTHERS,
    "aies": _AIES + _NATIONAL,
    "aies_edited": _EDITED + _AIES + _NATIONAL,
    "aies_calibrated": 'estimation.estimator = "calibrated"\n' + _AIES + _NATIONAL,
    "aies_tenfold": _AIES + _TENFOLD,
}


@dataclass(frozen=True)
class Workshop:
    """A folder of inputs, for an economy that is `scale` times the nation."""

    folder: Path
    scale: float

    @property
    def register(self) -> Path:
        return self.folder / "register.csv"

    def write_register(self, name: str = "register.csv", *, times: int = 1) -> Measured:
        companies = round(COMPANIES * self.scale) * times
        return self._simulate("register", "--companies", companies, to=name)

    def require_tenfold(self) -> None:
        if not (self.folder / "register_tenfold.csv").exists():
            self.write_register("register_tenfold.csv", times=10)

    def write_nonemployers(self) -> None:
        if (updates := self.folder / "admin_updates.csv").exists():
            return
        count = round(NONEMPLOYERS * self.scale)
        self._simulate("nonemployers", "--businesses", count, to="nonemployers.csv")
        businesses = pd.read_csv(self.folder / "nonemployers.csv", engine="pyarrow")
        admin_updates(businesses, seed=SEED).to_csv(updates, index=False)

    def write_lookups(self) -> None:
        """Give DuckDB what the industry map says of each code, which is a setting to us."""
        industries, codes, beneath = shipped_map("aces"), [], set()
        column = pd.read_csv(self.register, usecols=["naics"], dtype="str")["naics"]
        for code in column.dropna().unique():
            usable, excluded = industries.usable(code), bool(code_exclusion(code))
            codes.append({"naics": code, "out_of_scope": excluded})
            if usable and not excluded:
                codes[-1] |= dict(zip(_LEVELS, lineage(usable), strict=False))
                codes[-1]["industry"] = industries.industry_of(code)
                beneath |= {(usable, lineage(usable)[0], i) for i in industries.beneath(code)}
        pd.DataFrame(codes).to_parquet(self.folder / "codes.parquet")
        table = pd.DataFrame(sorted(beneath), columns=["code", "sector", "industry"])
        table.to_parquet(self.folder / "beneath.parquet")

    def new_survey(self, name: str, settings: str = "") -> Path:
        """Return a survey's folder, with an empty store."""
        survey = self.folder / name
        survey.mkdir(exist_ok=True)
        text = f'seed = {SEED}\n{settings}{_SETTINGS[name]}responses = "responses.csv"\n'
        (survey / "survey.toml").write_text(text)
        files.remove(str(survey / "store"))
        return survey

    def write_responses(self, name: str) -> None:
        """The sample is the same in every run, so its responses are made once."""
        if not (self.folder / name / "responses.csv").exists():
            survey = self.new_survey(name)
            econsurvey("select", survey, "--year", YEAR)
            econsurvey("simulate", "responses", survey, "--year", YEAR, "--seed", SEED)

    def _simulate(self, *arguments: object, to: str) -> Measured:
        return econsurvey("simulate", *arguments, "--seed", SEED, "--to", self.folder / to)
