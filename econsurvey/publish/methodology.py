"""The methodology appendix, which describes the methods that the run really used."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import cast

from econsurvey.publish.facts import RESPONSE_MEASURES, Facts
from econsurvey.publish.imprint import particulars
from econsurvey.publish.language.titles import Titles
from econsurvey.publish.language.words import sentence
from econsurvey.publish.printed import Formula, Section, SmallTable, flag_legend, flag_symbol
from econsurvey.publish.release import NOT_APPLICABLE, Release
from econsurvey.publish.slices import slice_methods
from econsurvey.publish.worked_examples import change_example, interval_example
from econsurvey.settings.sections.selection import edition_in
from econsurvey.vocabulary import ADOPTED, ALL, NONEMPLOYER

_Blocks = Iterator[str | Formula | SmallTable]
_OUTSIDE_THE_US = {"foreign": "abroad", "unknown_state": "unknown_area"}
_SAMPLE_COUNTS = ("frame", "strata", "sample", "certainty")


def methodology(release: Release) -> list[Section]:
    """Return the appendix. A release without `facts` has only the sections on reading it."""
    sections = {"imprint": _about(release)}
    facts = cast(Facts, release.facts)
    if release.facts:
        if facts["design"] == ADOPTED:
            sections["sample"] = _adopted_sample(facts, release)
        else:
            sections |= {"frame": _frame(facts, release), "sample": _sample(facts, release)}
        sections |= {
            "response": _response(facts, release),
            "weights": _weights(facts, release),
            "estimates": _estimates(facts, release),
            "variance": _variance(facts, release),
        }
    if blocks := list(slice_methods(release)):
        sections["slices"] = iter(blocks)
    sections["intervals"] = _intervals(release)
    if release.changes is not None:
        sections["change"] = _change(release)
    sections["other_errors"] = iter([release.say("other_errors.text")])
    sections["confidentiality"] = _symbols(release)
    if release.facts:
        sections["origins"] = _origins(facts, release)
    return [
        Section(release.say(f"{name}.heading"), tuple(blocks)) for name, blocks in sections.items()
    ]


def _about(release: Release) -> _Blocks:
    if release.imprint.synthetic:
        yield release.say("imprint.synthetic")
    yield from particulars(release.imprint, release.words)
    yield from release.imprint.notes
    if translation := release.say("language.translation"):
        yield translation


def _frame(facts: Facts, release: Release) -> _Blocks:
    say, number, terms = release.say, release.words.number, release.terms
    yield " ".join(_scope(facts, release))
    yield _classification(facts, release)
    yield say("frame.built", count=number(facts["establishments"]))
    if (floor := facts["receipts_floor"]) is not None:
        left_out = f" {say('frame.receipts_floor', floor=number(floor))}" * (floor > 0)
        yield say("frame.nonemployers") + left_out

    def title(reason: str) -> str:
        key = reason if terms.united_states else _OUTSIDE_THE_US.get(reason, reason)
        known = key in release.words.table("exclusions")
        return sentence(say(f"exclusions.{key}") if known else reason.replace("_", " "))

    if facts["exclusions"]:
        rows = tuple((title(why), number(count)) for why, count in facts["exclusions"].items())
        yield SmallTable((say("frame.left_off"), say("frame.establishments")), rows)


def _scope(facts: Facts, release: Release) -> Iterator[str]:
    say, terms = release.say, release.terms
    # Facts that were gathered by an earlier version lack the lag.
    yield say("frame.register", register_year=release.year - facts.get("register_lag", 1))
    hierarchy, left_out = terms.hierarchy, facts.get("out_of_scope")
    if left_out:
        title = Titles(hierarchy, release.words).of
        activities = "; ".join(title(hierarchy.usable(code) or code) for code in left_out)
        yield say("frame.listed_scope", activities=activities)
    elif left_out is None and hierarchy.system == "naics":
        yield say("frame.standard_scope")
    else:
        yield say("frame.whole_scope")
    yield say("frame.us_places" if terms.united_states else "frame.places")
    if NONEMPLOYER not in facts["segments"]:
        yield say("frame.employers_only")


def _classification(facts: Facts, release: Release) -> str:
    system = release.terms.hierarchy.system
    edition = edition_in(facts.get("naics_editions", {}), release.year)
    if system == "naics" and edition:
        return release.say("classification.naics_edition", edition=edition)
    return release.say(f"classification.{system}")


def _sample(facts: Facts, release: Release) -> _Blocks:
    say, words = release.say, release.words
    thresholds = [
        ("employment", facts["certainty_employment"]),
        (release.terms.size_measure, facts["certainty_payroll"]),
    ]
    certain = [say(f"certainty.{name}", count=words.number(at)) for name, at in thresholds if at]
    if facts["complex_certainty"]:
        certain.append(say("certainty.complex"))
    if certain:
        conditions = reduce(lambda a, b: say("format.either", first=a, second=b), certain)
        yield say("certainty.sentence", conditions=conditions)

    low, high = map(words.short, facts["target_rse"])
    design = {
        "count": words.number(facts["industries"]),
        "target": low if low == high else say("format.range", low=low, high=high),
    }
    if facts["design"] != "chromy":
        yield say("sample.stratified", **design)
    elif (by_area := facts["subnational_rse"]) and len(release.terms.places) > 1:
        yield say("sample.chromy", **design, area_target=words.short(by_area))
    else:
        yield say("sample.chromy_national", **design)
    yield say("sample.caution")
    if NONEMPLOYER in facts["segments"]:
        yield say("sample.nonemployers")
    yield _by_segment("count", facts["segments"], {n: n for n in _SAMPLE_COUNTS}, release)


def _adopted_sample(facts: Facts, release: Release) -> _Blocks:
    yield release.say("sample.adopted")
    yield _classification(facts, release)
    counts = {name: name for name in _SAMPLE_COUNTS} | {"frame": "represented"}
    yield _by_segment("count", facts["segments"], counts, release)


def _response(facts: Facts, release: Release) -> _Blocks:
    yield release.say("response.rates", item=release.items[release.key_item].title)
    shown = [*facts["segments"], *[ALL] * (len(facts["segments"]) > 1)]
    response = {name: facts["response"][name] for name in shown}
    yield _by_segment("response", response, {n: n for n in RESPONSE_MEASURES}, release)
    steps = facts.get("editing", [])
    if facts["blank_item"] in ("nonrespondent", *["zero"] * ("imputation" not in steps)):
        yield release.say(f"response.blank_{facts['blank_item']}")
    if steps:
        yield " ".join(release.say(f"response.{step}") for step in steps)


def _weights(facts: Facts, release: Release) -> _Blocks:
    say = release.say
    yield say("weights.adjustment", count=release.words.number(facts["adjustment_cells"]))
    yield Formula.of(say("weights.formula"))
    if NONEMPLOYER in facts["segments"]:
        closed = f" {say('weights.closed')}" * facts["closed_pass_weight"]
        yield say("weights.nonemployers") + closed
    if facts["outliers"] == "mse":
        yield say("weights.outliers", item=release.items[release.key_item].title)
    else:
        yield say("weights.no_outliers")
    if calibration := facts.get("calibration"):
        lower, upper = map(release.words.short, calibration["bounds"])
        counts = {name: release.words.number(calibration[name]) for name in ("domains", "merged")}
        yield say("weights.calibration", lower=lower, upper=upper, **counts)
        yield Formula.of(say("weights.calibration_formula"))


def _estimates(facts: Facts, release: Release) -> _Blocks:
    estimator = "ratio" if facts["estimator"] == "ratio" else "sum"
    yield release.say("estimates.placing")
    yield release.say(f"estimates.{estimator}")
    yield Formula.of(release.say(f"estimates.{estimator}_formula"))
    if estimator == "ratio":
        yield release.say("estimates.ratio_caution")


def _variance(facts: Facts, release: Release) -> _Blocks:
    say, method, count = release.say, facts["variance"], facts["replicates"]
    formula = method if method in ("syg", "jackknife") else "bootstrap"
    yield say("variance.meaning")
    yield say(f"variance.{method}", count=release.words.number(count))
    yield Formula.of(say(f"variance.{formula}_formula", count=count, one_less=count - 1))
    allowed_for = facts["nonresponse_variance"]
    yield say("variance.nonresponse" if allowed_for else "variance.no_nonresponse")
    if facts.get("calibration"):
        yield say("variance.calibrated_syg" if method == "syg" else "variance.calibrated")
    if "imputation" in facts.get("editing", []):
        yield say("variance.imputation")


def _intervals(release: Release) -> _Blocks:
    if release.symmetric:
        yield release.say("intervals.symmetric")
        yield from interval_example(release)
        yield release.say("intervals.skew")
    else:
        yield from map(release.say, ("intervals.meaning", "intervals.frame", "intervals.usual"))
        yield from interval_example(release)


def _change(release: Release) -> _Blocks:
    say = release.say
    basis = say("change.restated" if release.restated else "change.revised")
    kind = "correlated_" * bool(release.facts.get("correlated"))
    yield f"{basis} {say(f'change.{kind}method')}"
    yield Formula.of(say(f"change.{kind}formula"))
    yield say("change.test")
    if not release.symmetric:
        yield say(f"change.{kind}limits")
    elif not kind:  # r is not printed, so a reader could not repeat an example
        yield from change_example(release)


def _symbols(release: Release) -> _Blocks:
    yield release.say("confidentiality.withholding")
    yield release.say("confidentiality.rounding")
    yield from map(" ".join, flag_legend(release.words).values())


def _origins(facts: Facts, release: Release) -> _Blocks:
    """Name the steps of this run that are not the Census Bureau's."""
    chromy = facts["design"] == "chromy"
    ours = {
        "software": True,
        "design": facts["design"] != ADOPTED,
        "editing": bool(facts.get("editing")),
        "merging": not chromy,
        "nonresponse": chromy,
        "outliers": facts["outliers"] == "mse",
        "calibration": bool(facts.get("calibration")),
        "covariance": bool(facts.get("correlated")),
        "intervals": not release.symmetric,
        "restatement": release.restated,
        "publication": True,
    }
    yield from (release.say(f"origins.{step}") for step, used in ours.items() if used)


def _by_segment(
    stub: str,
    segments: Mapping[str, Mapping[str, float | None]],
    measures: Mapping[str, str],
    release: Release,
) -> SmallTable:
    """`stub` and the values of `measures` are keys of the words' table `counts`."""

    def text(measure: str, value: float | None) -> str:
        if value is None:
            return flag_symbol(NOT_APPLICABLE)
        return release.words.number(value, int(measure.endswith("_rate")))

    say = release.say
    rows = tuple(
        (say(f"counts.{key}"), *(text(measure, own[measure]) for own in segments.values()))
        for measure, key in measures.items()
    )
    return SmallTable((say(f"counts.{stub}"), *(say(f"segments.{s}") for s in segments)), rows)
