"""What a rerun takes over from within a stage, and when it must not."""

from types import SimpleNamespace

import pytest

from econsurvey.sources import source
from econsurvey.stages.weighting import stage as weighting
from tasks.plumbing import stage


@pytest.fixture
def calls(monkeypatch):
    """`calls(module, name)` returns a list that gains the first argument of each call."""

    def watch(module, name):
        seen, function = [], getattr(module, name)

        def watched(first, *rest, **named):
            seen.append(first)
            return function(first, *rest, **named)

        monkeypatch.setattr(module, name, watched)
        return seen

    return watch


def test_post_strata_are_counted_again_only_when_the_updates_change(ran, run_flow, calls):
    counted, before = calls(weighting, "count_labels"), ran.table("poststratum_counts")
    ran.edit("responses", lambda rows: rows[::2])
    run_flow("estimate", ran)
    assert "weights" not in ran.store.current(ran.year).reused
    assert not counted
    assert ran.table("poststratum_counts").equals(before)

    ran.edit("admin_updates", lambda rows: rows[::2])
    run_flow("estimate", ran)
    assert counted
    assert not ran.table("poststratum_counts").equals(before)


@pytest.mark.slow
def test_a_large_register_is_hashed_again_only_once_it_is_written_to(
    fresh, run_flow, cli, calls, monkeypatch
):
    monkeypatch.setattr(stage, "LARGE_INPUT_BYTES", 1)
    run_flow("select", fresh)
    hashed, command = calls(source, "file_hash"), ("estimate", fresh, "--year", fresh.year)
    assert "Changed since" not in cli(*command, "--no-publish").output
    assert hashed
    assert fresh.input_path("register") not in hashed

    fresh.edit("register", lambda rows: rows[1:])
    assert "Changed since" in cli(*command, "--no-publish").output


def test_large_inputs_that_trade_places_have_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(stage, "LARGE_INPUT_BYTES", 1)
    for file in ("a.csv", "b.csv"):
        (tmp_path / file).write_text(file)

    def stamps(**files):
        sources = {name: source.Source(name, str(tmp_path / file)) for name, file in files.items()}
        run = SimpleNamespace(inputs=SimpleNamespace(source=sources.get))
        return stage.Reads(inputs=("register", "nonemployers")).large_stamps(run)

    drawn = stamps(register="a.csv", nonemployers="b.csv")
    assert drawn == stamps(register="a.csv", nonemployers="b.csv")
    assert drawn != stamps(register="b.csv", nonemployers="a.csv")
    assert stamps(register="a.csv") != stamps(register="a.csv", nonemployers="a.csv")
