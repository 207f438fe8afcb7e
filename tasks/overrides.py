"""How a stage records the overrides that it applied, and how later ones read them."""

import pandas as pd

from econsurvey.stages.estimation.domains import Payrolls
from econsurvey.stages.overrides import count_notes, trail
from econsurvey.store.tables import StageOutput
from econsurvey.vocabulary import AUDIT_SUFFIX
from tasks.plumbing.stage import Work


def save_trail(work: Work, applied: pd.DataFrame) -> None:
    if len(applied):
        work.save(**{work.stage + AUDIT_SUFFIX: applied})
        work.notes += count_notes(applied)


def read_trail(*outputs: StageOutput) -> pd.DataFrame:
    names = [output.record.stage + AUDIT_SUFFIX for output in outputs]
    return trail(o[name].read() for o, name in zip(outputs, names, strict=True) if name in o)


def read_payrolls(sample: StageOutput, responses: StageOutput | None = None) -> Payrolls:
    """Return the frame's payrolls, as any `move` overrides in `responses` left them."""
    holder, prefix = sample, ""
    if responses and "moved_sample_payroll" in responses:
        holder, prefix = responses, "moved_"
    sampled, others = (holder[f"{prefix}{n}_payroll"].read() for n in ("sample", "noncertainty"))
    return Payrolls(sampled, others, of_frame=sample["sample_establishments"].rows > 0)
