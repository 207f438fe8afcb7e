"""The methodology appendix, which describes the methods that the run really used."""

from collections.abc import Iterator, Mapping
from typing import cast

from econsurvey.publish.facts import Facts
from econsurvey.publish.labels import SEGMENT_TITLES
from econsurvey.publish.layout import interval_words
from econsurvey.publish.printed import Formula, Section, SmallTable, flag_symbol
from econsurvey.publish.release import FLAG_MEANINGS, NOT_APPLICABLE, UNRELIABLE, Release
from econsurvey.publish.worked_examples import change_example, interval_example
from econsurvey.vocabulary import ADOPTED, ALL, NONEMPLOYER

_Blocks = Iterator[str | Formula | SmallTable]
_EXCLUSIONS = {
    "government": "Owned by government",
    "private_household": "Private households",
    "territory": "In a U.S. territory",
    "foreign": "Outside the United States",
    "unknown_state": "State unknown",
    "invalid_payroll": "Payroll not valid",
}
_SAMPLE_COUNTS = {
    "frame": "On the frame",
    "strata": "Strata",
    "sample": "In the sample",
    "certainty": "Of which, taken with certainty",
}
_RESPONSE_COUNTS = {
    "respondents": "Responded",
    "nonrespondents": "Did not respond",
    "not_in_business": "Not in business",
    "duplicates": "Duplicate records",
    "unit_response_rate": "Unit response rate (percent)",
    "coverage_rate": "Coverage rate (percent)",
}
_BOOTSTRAPS = {
    "doubled_half": "the doubled half bootstrap (Antal and Tillé 2014)",
    "antal_tille": "the bootstrap of Antal and Tillé (2011)",
}


def methodology(release: Release) -> list[Section]:
    """Return the appendix. A release without `facts` has only the sections on reading it."""
    sections: dict[str, _Blocks] = {}
    if release.facts:
        facts = cast(Facts, release.facts)
        if facts["design"] == ADOPTED:
            sections = {"Sample": _adopted_sample(facts)}
        else:
            sections = {"Scope and frame": _frame(facts), "Sample": _sample(facts)}
        sections |= {
            "Response": _response(facts, release),
            "Weights": _weights(facts, release),
            "Estimates": _estimates(facts),
            "Sampling error": _variance(facts),
        }
    sections["Confidence intervals"] = _intervals(release)
    if release.changes is not None:
        sections[f"Change from {release.year - 1}"] = _change(release)
    sections["Other errors"] = _other_errors()
    sections["Confidentiality, rounding and symbols"] = _symbols()
    return [Section(heading, tuple(blocks)) for heading, blocks in sections.items()]


def _frame(facts: Facts) -> _Blocks:
    yield (
        f"The frame was built from the {facts['establishments']:,} establishments of the business "
        "register that are in scope. The unit of sampling is the company: its establishments were "
        "combined, and it was classified by where its payroll lies."
    )
    if (floor := facts["receipts_floor"]) is not None:
        left_out = f" Those known to have receipts under {floor:,.0f} were left out." * (floor > 0)
        yield f"Companies without employees have a frame of their own.{left_out}"
    if facts["exclusions"]:
        rows = tuple(
            (_EXCLUSIONS.get(reason, reason.replace("_", " ").capitalize()), f"{count:,}")
            for reason, count in facts["exclusions"].items()
        )
        yield SmallTable(("Left off the frame", "Establishments"), rows)


def _sample(facts: Facts) -> _Blocks:
    certain = []
    if facts["certainty_employment"]:
        certain.append(f"{facts['certainty_employment']:,.0f} or more employees")
    if facts["certainty_payroll"]:
        certain.append(f"a payroll of {facts['certainty_payroll']:,.0f} or more")
    if facts["complex_certainty"]:
        certain.append("payroll in more than one industry group")
    if certain:
        yield f"Every company with {' or '.join(certain)} was selected with certainty."

    low, high = facts["target_rse"]
    target = f"{low:g}" + f" to {high:g}" * (high > low)
    if facts["design"] == "chromy":
        yield (
            f"Companies were stratified by area within {facts['industries']:,} industries, and "
            "drawn by Chromy's sequential method (Chromy 1979), with probabilities that rise with "
            "payroll. Small strata and the largest companies were taken with certainty. The "
            f"design aimed at a relative standard error (RSE) of {target} percent for national "
            f"industries, and {facts['subnational_rse']:g} percent for industries by area."
        )
    else:
        yield (
            f"In each of {facts['industries']:,} industries, companies not taken with certainty "
            "were divided into strata by payroll (Lavallée and Hidiroglou 1988), and a simple "
            "random sample was drawn from each stratum. The design aimed at a relative standard "
            f"error (RSE) of {target} percent for each industry."
        )
    yield "The design rests on payroll, so the RSEs of the published items can exceed its target."
    if NONEMPLOYER in facts["segments"]:
        yield "Companies without employees were drawn by simple random sampling within categories."
    yield _by_segment("Count", facts["segments"], _SAMPLE_COUNTS)


def _adopted_sample(facts: Facts) -> _Blocks:
    yield (
        "The sample was drawn beforehand, and its strata and sampling weights were taken as "
        "given. The frame and the method of selection are not described here. A company with a "
        "weight of 1 counts as taken with certainty. The standard errors assume that a fixed "
        "number of companies was drawn from each stratum, independently and without replacement."
    )
    counts = _SAMPLE_COUNTS | {"frame": "Represented (sum of weights)"}
    yield _by_segment("Count", facts["segments"], counts)


def _response(facts: Facts, release: Release) -> _Blocks:
    yield (
        "The unit response rate is the respondents' share of the sampled companies, leaving out "
        "duplicates and those not in business. The coverage rate is the share of "
        f"“{release.items[release.key_item].title}” that respondents account for at their sampling "
        "weights; the rest comes from the adjustment for nonresponse."
    )
    response = facts["response"]
    shown = [*facts["segments"], *[ALL] * (len(facts["segments"]) > 1)]
    yield _by_segment("Sample", {name: response[name] for name in shown}, _RESPONSE_COUNTS)
    if facts["blank_item"] == "zero":
        yield "An item that a respondent left blank counts as zero."
    elif facts["blank_item"] == "nonrespondent":
        yield "A company that left an item blank counts as a nonrespondent."


def _weights(facts: Facts, release: Release) -> _Blocks:
    yield (
        "A company's sampling weight d is the inverse of its probability of selection. In each of "
        f"{facts['adjustment_cells']:,} cells, the respondents' weights were raised to stand for "
        "the nonrespondents too, in proportion to payroll on the frame, p. A cell is a stratum, "
        "or several merged where one had too few respondents, within its industry if possible. "
        "A stratum with no payroll is adjusted by count. A figure that this adjustment distorts "
        "is marked unreliable."
    )
    yield Formula(("w = d × (Σ d p of respondents and nonrespondents) / (Σ d p of respondents)",))
    if NONEMPLOYER in facts["segments"]:
        closed = " Their closed and duplicate records count as nonrespondents."
        yield (
            "For companies without employees p is 1, and the cells are post-strata: their "
            "categories, divided by any later administrative information."
            + closed
            * facts["closed_pass_weight"]
        )
    if facts["outliers"] == "mse":
        yield (
            f"Where a sampled company's “{release.items[release.key_item].title}” was very large "
            "for its weight, the weight was reduced by one-sided winsorisation (Kokic and Bell "
            "1994). This makes estimates steadier but lowers them, and the standard errors do not "
            "include that bias."
        )
    else:
        yield "No weight was reduced for an extreme value."


def _estimates(facts: Facts) -> _Blocks:
    yield "A company's amounts count in the industries and places for which it reported them."
    if facts["estimator"] == "ht":
        yield "An estimate is the sum of the reported amounts y, each times its final weight w."
        yield Formula(("Y = Σ w y",))
        return
    yield (
        "Estimates are ratio estimates. C is the weighted total of the companies taken with "
        "certainty, and N that of the others. X is the others' payroll on the frame in the same "
        "cell, and x its estimate from the sample."
    )
    yield Formula(("Y = C + N × X / x",))
    yield "Each cell has its own ratio, so industries and areas add up to their totals only nearly."


def _variance(facts: Facts) -> _Blocks:
    yield (
        "Another sample of the same design would give other estimates. The standard error (SE), "
        "the square root of the variance v, measures by how much. The RSE is the SE as a percent "
        "of the estimate."
    )
    count = facts["replicates"]
    if facts["variance"] == "syg":
        yield (
            "Variances come from the Sen-Yates-Grundy formula, a sum over the pairs of sampled "
            "companies i and j, with probabilities of selection π. Here z is a company's weighted "
            "amount, or its weighted residual for a ratio estimate. Where v is negative, no "
            "standard error is given."
        )
        yield Formula(("v = Σ (π(i) π(j) / π(i, j) − 1) × (z(i) − z(j))²",))
    elif facts["variance"] == "jackknife":
        yield (
            f"Variances come from a delete-a-group jackknife (Kott 2001) with {count} groups and "
            "a finite population correction. Each replicate estimate Y(r) takes weight from one "
            "group and repeats the adjustment for nonresponse."
        )
        yield Formula((f"v = ({count - 1} / {count}) × Σ (Y(r) − Y)²",))
    else:
        yield (
            f"Variances come from {count:,} replicates of {_BOOTSTRAPS[facts['variance']]}. Each "
            "replicate estimate Y(r) resamples the strata and repeats the weights' adjustments."
        )
        yield Formula((f"v = Σ (Y(r) − mean of Y(r))² / {count - 1}",))
    if facts["nonresponse_variance"]:
        yield "The variance includes that from nonresponse, taken to be random within a cell."
    else:
        yield "The variance makes no separate allowance for nonresponse, and so is understated."


def _intervals(release: Release) -> _Blocks:
    if not release.symmetric:
        yield interval_words(release)
        yield (
            "These intervals are econsurvey's own method, and not the U.S. Census Bureau's. Every "
            "company that was not sampled or did not respond is predicted from its payroll, and "
            "the usual interval is widened until it also holds the interval of that prediction. "
            "It allows for outlier treatment too. For an item that cannot be negative it stops at "
            "zero. No interval can allow for a giant that neither the frame nor the sample shows, "
            "and so some cover the true value less often than they say."
        )
        yield (
            f"The Bureau's interval, {release.multiplier:g} standard errors to each side, can be "
            "worked from the tables. On business data it is too narrow."
        )
        yield from interval_example(release)
        return
    yield (
        f"A {release.confidence} confidence interval reaches {release.multiplier:g} standard "
        "errors to each side of the estimate. For an item that cannot be negative it stops at zero."
    )
    yield from interval_example(release)
    yield (
        "Business data are skewed, and on skewed data these intervals cover the true value less "
        f"often than {release.confidence} of the time. Most samples miss the few small companies "
        "with very large amounts, and then the estimate and its standard error are both too low. "
        "Read an interval as the least uncertainty that there is, above all on its upper side."
    )


def _change(release: Release) -> _Blocks:
    restated = f", and are restated to the codes of {release.year}" * release.restated
    yield (
        f"Figures for {release.year - 1} include any corrections made since they were first "
        f"published{restated}. The two years' samples are taken to be independent. With Y this "
        "year's estimate and P last year's, the difference d and the percent change PC are:"
    )
    yield Formula(
        (
            "d = Y − P",
            "SE(d) = √(SE(Y)² + SE(P)²)",
            "PC = 100 × d / P",
            "SE(PC) = 100 × √(SE(Y)² + (Y / P)² × SE(P)²) / P",
        )
    )
    yield (
        f"A difference or a percent change is called significant when its own {release.confidence} "
        "interval excludes zero; in a close case the two can disagree. The tables mark the percent "
        "change. A change is not tested if the error of either year could not be measured. Each "
        "cell is tested alone, so among many cells some will pass by chance."
    )
    if release.symmetric:
        yield from change_example(release)
    else:
        yield (
            "The limits of a change combine the two years' margins (Zou and Donner 2008), and so "
            "are wider than its standard error alone would make them."
        )


def _other_errors() -> _Blocks:
    yield (
        "Standard errors do not measure gaps or wrong codes in the register, mistakes in "
        "reporting and processing, or the ways in which nonrespondents differ from respondents."
    )


def _symbols() -> _Blocks:
    yield (
        "A cell is withheld if it would reveal too much about one company, or if it would let "
        "such a cell be worked out from the totals. The two kinds look the same, and the "
        "parameters of the rules are confidential. A withheld cell's errors and changes are "
        "withheld with it."
    )
    yield (
        "Each figure is rounded by itself, halves away from zero. Percent changes and RSEs are "
        "worked before rounding."
    )
    for flag, meaning in FLAG_MEANINGS.items():
        yield f"{flag if flag == UNRELIABLE else flag_symbol(flag)} {meaning}"


def _by_segment(
    stub: str, segments: Mapping[str, Mapping[str, float | None]], measures: Mapping[str, str]
) -> SmallTable:
    def text(measure: str, value: float | None) -> str:
        decimals = int(measure.endswith("_rate"))
        return flag_symbol(NOT_APPLICABLE) if value is None else f"{value:,.{decimals}f}"

    rows = tuple(
        (title, *(text(measure, own[measure]) for own in segments.values()))
        for measure, title in measures.items()
    )
    return SmallTable((stub, *(SEGMENT_TITLES[name] for name in segments)), rows)
