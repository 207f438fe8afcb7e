"""The `responses` stage."""

import pandas as pd

from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import MOVE, of_actions
from econsurvey.stages.estimation.domains import read_payrolls
from econsurvey.stages.frame.classification import read_classification
from econsurvey.stages.overrides import save_trail
from econsurvey.stages.responses.amounts import ACTIONS, process_responses
from econsurvey.stages.responses.links import OUTSIDE_SAMPLE
from econsurvey.stages.responses.overrides import move_payrolls
from econsurvey.stages.work import Work, noted
from econsurvey.tables import Output
from econsurvey.vocabulary import RESPONSE_CLASSES


def classify_responses(work: Work, *, frame: Output, sample: Output) -> str:
    """Give each sampled company its response class, and place what it reported."""
    companies, rows = sample["sample"].read(), work.read("responses")
    linked = work.settings.responses.link == "establishment"
    ids = rows.get("establishment_id", pd.Series(dtype="str"))
    overrides, classification = work.overrides(*ACTIONS), read_classification(frame)
    responses = process_responses(
        companies,
        rows,
        work.settings,
        classification=classification,
        overrides=overrides,
        establishments=sample["sample_establishments"].read() if linked or ids.count() else None,
        registered=registered_among(ids, frame) if linked else None,
        payroll_by_place=sample["sample_payroll"].read()
        if work.settings.treats_responses
        else None,
    )
    work.check("classes", responses, companies, rows_read=len(rows))
    occasional = {"reported_totals": responses.reported_totals, "gaps": responses.gaps}
    work.save(
        responses=responses.classes,
        amounts=responses.amounts,
        set_aside=responses.set_aside,
        **{name: table for name, table in occasional.items() if len(table)},
        **({} if responses.reports is None else {"reports": responses.reports}),
    )
    save_trail(work, responses.overrides)
    if len(moves := of_actions(overrides, MOVE)):
        paid = read_payrolls(sample)
        moved = move_payrolls(paid, moves, companies, classification.industries)
        work.check("moved payroll", paid, moved)
        work.save(moved_sample_payroll=moved.sample, moved_noncertainty_payroll=moved.noncertainty)
    outside = (responses.set_aside["reason"] == OUTSIDE_SAMPLE).sum()
    work.notes += [*noted({"Rows from outside the sample set aside": outside}), *responses.notes]
    counts = responses.classes["response"].value_counts()
    return ", ".join(
        f"{counts[name]:,} {name.replace('_', ' ')}" for name in RESPONSE_CLASSES if name in counts
    )


def registered_among(ids: pd.Series, frame: Output) -> pd.Series:
    """Return those of `ids` that the register had, whether in scope or not."""
    tables = [frame[name] for name in ("establishments", "excluded") if name in frame]
    for_each = (part.read(["establishment_id"]) for table in tables for part in table.parts)
    found = [
        known["establishment_id"][is_among(known["establishment_id"], ids)] for known in for_each
    ]
    return pd.concat([ids[:0], *found], ignore_index=True)
