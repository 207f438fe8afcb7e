"""The frame's industry map, stored with it so that later stages classify as it did."""

import pandas as pd

from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.stages.frame.classification import Classification
from econsurvey.store.tables import StageOutput


def classification_tables(classification: Classification) -> dict[str, pd.DataFrame]:
    industries = classification.industries
    rows = [(code, name, industries.titles[name]) for code, name in industries.prefixes.items()]
    tables = {
        "industry_map": pd.DataFrame(rows, columns=["naics", "industry", "title"], dtype="str"),
        "coded_payroll": classification.coded_payroll,
        "codes": classification.codes,
    }
    if industries.valid is not None:
        tables["valid_codes"] = pd.DataFrame({"code": sorted(industries.valid)}, dtype="str")
    return tables


def classification_facts(classification: Classification) -> dict[str, object]:
    industries = classification.industries
    labels = {"labels": list(industries.labels)} if industries.labels else {}
    return {"industry_map": {"name": industries.name, "complete": industries.complete, **labels}}


def read_classification(frame: StageOutput) -> Classification:
    table = frame["industry_map"].read()
    industries = IndustryMap(
        prefixes=dict(zip(table["naics"], table["industry"], strict=True)),
        titles=dict(zip(table["industry"], table["title"], strict=True)),
        valid=frozenset(frame["valid_codes"].read()["code"]) if "valid_codes" in frame else None,
        **frame.record.facts["industry_map"],
    )
    return Classification(industries, frame["coded_payroll"].read(), frame["codes"].read())
