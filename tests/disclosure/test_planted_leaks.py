"""Each kind of leak is planted in a pattern, and the audit alone must find it."""

from dataclasses import replace

import numpy as np
import pytest

from econsurvey.disclosure import control
from econsurvey.disclosure.audit.bounds import audit
from econsurvey.disclosure.control import AuditFailure, control_disclosure, gather
from econsurvey.disclosure.earlier import Released
from econsurvey.disclosure.error_cells import variance_system
from tests.disclosure.test_audit import mask, table
from tests.disclosure.test_control import BUILDERS, GIANT, RULE, crowd, view, withheld

CROWDS = [*crowd("B", 500), *crowd("C", 400), *crowd("E", 9000, sector="42")]


def planted(known, *codes):
    """Return the figures that fail when just these codes are withheld."""
    printed = known.keys["figure"] == "estimate"
    chosen = (printed & known.keys["code"].isin(codes)) | (~printed & known.system.hidden)
    result = audit(known.system, chosen.to_numpy())
    failing = known.keys.take(result.failures["cell"][~result.unavoidable])
    return set(failing["figure"] + " " + failing["code"])


def revised(amount, *, label="B", **estimation):
    old = view([("firm", "23", "B", "236115", "TX", 500), *CROWDS], **estimation)
    rows = [("firm", "23", "B", "236115", "TX", amount), *CROWDS]
    new = view([(*row[:2], row[2].replace("B", label), *row[3:]) for row in rows], **estimation)
    return new, [Released(control_disclosure(old, RULE).cells, old, same_basis=label == "B")]


def test_a_withheld_cell_that_the_revision_of_its_sector_gives():
    new, earlier = revised(20_000)
    assert planted(gather(new, RULE), "B", "C") == set()
    assert "estimate B" in planted(gather(new, RULE, earlier), "B", "C")


@pytest.mark.parametrize("label", ["B", "Z"])
def test_a_correction_that_two_tables_show(label):
    new, earlier = revised(700, label=label)
    known = gather(new, RULE, earlier)
    assert f"revision {label}" in planted(known, "23", "all")
    assert "revision all" in planted(known, label, "23")
    assert planted(known, label, "23", "all") == set()
    assert withheld(control_disclosure(new, RULE, earlier=earlier)) == {label, "23", "all"}


def test_a_sum_whose_cover_another_relation_bounds():
    # The first row's giant has two cells. Their cover can rise by 5 only, within its column.
    shares = {(0, 0): {0: 1}, (0, 1): {0: 1}}
    system = table([[100, 100, 300], [200, 200, 5], [900, 900, 900]], shares)
    result = audit(system, mask(system, [0, 1, 2, 4, 5, 6]))
    assert result.failures[["kind", "needed", "found"]].to_numpy().tolist() == [["sum", 20, 5]]


def test_a_sum_that_spans_two_branches_of_a_hierarchy():
    def within(code):
        return [(f"{code}{row[0]}", "23", "A", code, "TX", row[5]) for row in crowd("A", 300)]

    rows = [("giant", "23", "A", code, "TX", 1000) for code in ("236115", "237110")]
    rows += [*within("236116"), *within("237120"), *within("238110")]
    seen = view(rows, levels=["sector", "naics3", "naics6"])
    assert planted(gather(seen, RULE), "236115", "237110", "236", "237") == {"estimate 23"}
    assert withheld(control_disclosure(seen, RULE)) > {"236115", "237110"}


def test_an_error_that_is_printed_or_can_be_subtracted():
    seen = view([(*GIANT[:5], 9000), *crowd("A", 10), *CROWDS])
    weights = seen.weights.assign(final_weight=2.0)
    estimates = seen.estimates.assign(estimate=2 * seen.estimates["estimate"])
    known = gather(replace(seen, weights=weights, estimates=estimates), RULE)
    estimates["se"] = np.sqrt(2 * known.system.contributions.power(2).sum(axis=1))
    nothing = np.zeros(len(estimates), dtype=bool)
    variances, barred = variance_system(known.system, estimates, nothing, [])
    assert (known.system.protection() == 0).all()
    assert estimates["code"][barred].tolist() == ["A"]
    assert set(audit(variances, nothing).failures["kind"]) == {"published"}
    assert set(audit(variances, barred).failures["kind"]) == {"bounds"}


def test_only_the_details_of_a_failure_name_its_cells(monkeypatch):
    monkeypatch.setattr(control, "suppress", lambda system, **_: system.protection() > 0)
    with pytest.raises(AuditFailure) as failure:
        control_disclosure(view(BUILDERS), RULE)
    assert "industry / A / US / y" in failure.value.details()
    assert "industry" not in repr(failure.value)
