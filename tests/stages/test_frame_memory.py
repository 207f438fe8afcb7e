"""What a partition's task hands back stays until the stage ends, so it must not hold the rest."""

import pandas as pd
import pyarrow as pa

from econsurvey.settings import make_settings
from econsurvey.stages.frame.stage import build_frame
from econsurvey.stages.work import InMemory

COMPANIES = 20_000


def held_bytes(value):
    if isinstance(value, pd.DataFrame):
        return sum(held_bytes(column) for _, column in value.items())
    return pa.array(value).get_total_buffer_size() if isinstance(value, pd.Series) else 0


class Measuring(InMemory):
    def map(self, function, items, *, step=""):
        results = super().map(function, items, step=step)
        self.facts[step] = sum(held_bytes(v) for each in results for v in vars(each).values())
        return results


def test_no_result_keeps_its_partition_in_memory():
    ids = pd.array([f"{number:010}" for number in range(COMPANIES)], dtype="str")
    register = pd.DataFrame({"establishment_id": ids, "company_id": ids, "payroll": 5.0})
    register = register.assign(naics="236115", state="GA")
    work = Measuring("frame", 2024, make_settings({"preset": "aces", "seed": 1}))
    assert build_frame(work, register=[lambda: register]).startswith(f"{COMPANIES:,} companies")
    assert 0 < work.facts["consolidating"] < COMPANIES
    assert 0 < work.facts["writing"] < COMPANIES
