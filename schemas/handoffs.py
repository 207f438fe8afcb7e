"""Every handoff's check, by the name under which a stage saves or shows it."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from schemas import editing, estimation, restatement, selection
from schemas.base import Handoff
from schemas.calibration import check_calibration
from schemas.changes import Changes
from schemas.publication import check_release

TABLES: dict[str, type[Handoff]] = {
    "frame": selection.Frame,
    "nonemployer_frame": selection.NonemployerFrame,
    "excluded_nonemployers": selection.NonemployerFrame,
    "adopted_sample": selection.Sample,
    "strata": selection.Strata,
    "targets": selection.Targets,
    "edit_failures": editing.EditFailures,
    "value_changes": editing.ValueChanges,
    "review": editing.Worklist,
    "follow_up": editing.Worklist,
    "imputed_values": editing.ImputedValues,
    "imputation_terms": editing.ImputationTerms,
    "weights": estimation.FinalWeights,
    "quality": estimation.Quality,
    "estimates": estimation.Estimates,
    "prior_estimates": estimation.Estimates,
    "restated_amounts": estimation.Amounts,
    "restatement": restatement.Restatement,
    "changes": Changes,
}
# These set tables beside each other.
BALANCES: dict[str, Callable[..., None]] = {
    "consolidation": selection.check_consolidation,
    "adoption": selection.check_adoption,
    "design": selection.check_strata,
    "lists": selection.check_probabilities,
    "draw": selection.check_sample,
    "payroll": selection.check_payroll,
    "moved payroll": selection.check_moved_payroll,
    "classes": estimation.check_responses,
    "changed values": editing.check_changes,
    "imputed classes": editing.check_imputed,
    "adjustment": estimation.check_adjusted_weights,
    "calibration": check_calibration,
    "sums": estimation.check_totals,
    "same cells": estimation.check_same_cells,
    "replicates": estimation.check_replicates,
    "conserved": restatement.check_conserved,
    "national totals": restatement.check_national_totals,
    "release": check_release,
}


def check_table(name: str, table: pd.DataFrame) -> pd.DataFrame:
    return TABLES[name].checked(table) if name in TABLES else table


def check_balance(name: str, *tables: Any, **figures: Any) -> None:
    BALANCES[name](*tables, **figures)
