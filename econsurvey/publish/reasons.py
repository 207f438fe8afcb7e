"""Why a cell is flagged or withheld, in words for an analyst. None of this is for the public."""

import pandas as pd

from econsurvey.settings import Settings

# A name in braces is a column of `totals` or `estimates`.
FLAG_REASONS = {
    "no_respondents": "nobody reported this item here.",
    "no_sample": "the frame has smaller companies here, and none of them responded.",
    "few_sampled": "it rests on under 10 sampled companies, so its SE is apt to be too low.",
    "no_variance": "the sample cannot measure its error, though it is no census.",
    "no_denominator": "the ratio's denominator gives nothing to divide by.",
    "distorted": "the adjustment for nonresponse moved its payroll by {payroll_shift:+.0f}%.",
    "unbalanced": "the sample is off the frame's payroll here by {payroll_imbalance:+.0f}%.",
    "many_blanks": "blanks, taken as zero, stand for {blank_share:.0f}% of its payroll.",
    "low_response": (
        "respondents hold {responding_share:.0f}% of its payroll, {filled_share:.0f}% was filled "
        "in, and {lone_respondent_share:.0f}% was passed to a lone respondent."
    ),
    "mostly_imputed": "{imputation_rate:.0f}% of it is imputed.",
    "outlier_bias": "outlier treatment moved it by {moved}, over half its SE.",
    "se_too_low": "the frame predicts an error of over two SEs, so go by the interval.",
    "no_interval": "nothing can be said of its error.",
    "negative_variance": "its estimated variance is negative, so it has no SE.",
    "negative_ht_variance": "the Horvitz-Thompson figure beside it has a negative variance.",
    "current_only": "last year has no figure for this cell.",
    "prior_only": "only last year has a figure for this cell.",
    "redefined": "the cell meant something else last year.",
    "prior_zero": "last year's figure is zero, so there is no percent change.",
    "prior_negative": "last year's figure is negative, so there is no percent change.",
    "no_standard_error": "one of the years has no SE, so the change is not tested.",
    "not_tested": "one of the years is less sure than its SE says, so the change is not tested.",
    "equal_shares": "part of last year's figure was restated by equal shares.",
}
_WITHHELD_BECAUSE = {
    "analyst": "the input `protections` says so",
    "complementary": "a sensitive cell could otherwise be worked out from it",
    "earlier": "an earlier release withheld it",
    "revision": "beside the released figure it would show one company's correction",
}


def flag_reasons(
    cell: pd.Series, measures: pd.Series, change: pd.Series | None, settings: Settings
) -> list[str]:
    """`cell` is a row of `estimates`, `measures` that of `totals`, and `change` of `changes`."""
    words = f"{cell['flag']};{'' if change is None else change['flag']}".split(";")
    figures = _Figures(measures.to_dict() | cell.to_dict())
    effect = cell.get("outlier_effect", float("nan"))
    figures["moved"] = format(effect, ",.0f" if abs(effect) >= 1000 else ".4g")
    reasons = [
        f"{word}: {FLAG_REASONS.get(word, 'see the manual.').format_map(figures)}"
        for word in words
        if word
    ]
    if round(cell["rse"], 1) > (limit := settings.publish.unreliable_rse):
        reasons.append(f"Its RSE is over {limit:g}%, so a release marks it unreliable.")
    return reasons


def withholding_reason(
    decided: pd.Series | None, companies: pd.DataFrame, settings: Settings
) -> str:
    """`decided` is the cell's row of `suppression`; `companies` has `amount` and `imputed`."""
    if decided is None:
        return "This revision has no draft of a release, so nothing is decided."
    if not decided["withheld"]:
        if decided.get("errors_withheld"):
            return "Its estimate is printed, but its errors could reveal a company and are not."
        return "It is not withheld."
    if decided["item"] in settings.estimation.ratios:
        return "Withheld, as the ratio could give back a withheld total."
    if decided["reason"] != "primary":
        return f"Withheld, as {_WITHHELD_BECAUSE.get(decided['reason'], decided['reason'])}."
    own = companies.dropna(subset="amount")
    reporting = int(((own["amount"] - own["imputed"]).abs() > 1e-9 * own["amount"].abs()).sum())
    if reporting < settings.disclosure.min_companies:
        return f"Withheld, as too few companies reported an amount in it: {reporting}."
    return (
        "Withheld, as its largest companies leave too little else to hide them. It needs "
        f"{decided['protection']:,.0f} of uncertainty."
    )


class _Figures(dict[object, object]):
    """A revision of an earlier release lacks some of the measures."""

    def __missing__(self, name: object) -> float:
        return float("nan")
