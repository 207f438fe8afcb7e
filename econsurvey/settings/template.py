"""The commented `survey.toml` that a new survey starts from."""

import json
from collections.abc import Mapping, Sequence

from econsurvey.settings.presets import make_settings

_TEMPLATE = """\
# {title}. The preset gives every default; a line behind "#" shows
# a setting that you may want to change. docs/reference/settings.md describes them all.
preset = "{preset}"
# title = "{title}"  # heads the release
seed = {seed}  # with the ids, it reproduces the sample: keep it confidential
store = "store"

# Paths are relative to this file, and may hold {{year}}, {{prior_year}} and globs.
[inputs]
register = {register}
responses = "responses_{{year}}.csv"
{optional_inputs}
# prior_responses = "responses_{{prior_year}}.csv"  # where the store lacks last year
# sample = "sample_{{year}}.csv"  # one drawn elsewhere stands in for the register

# Our name = your file's name, where they differ. Likewise for each input.
[columns.register]
{columns}

# For an input whose money is in "thousands" or "millions".
[units]
# register = "thousands"
# currency = "dollars"

# The default is NAICS. Or isic4, nace2, or a file of code,parent,title.
[classification]
{classification}
# out_of_scope = ["O", "T", "U"]  # codes at any level

# The default is the states of the US. Or a file of code,name,region, or "none".
[geography]
{geography}

[design]
# industries = {industries}, or a CSV of naics,industry
# certainty = {{ employment = 500 }}  # or {{ payroll = 5e6 }}; at or above
# target_rse = {design.target_rse}  # percent, or by industry: {{ default = 2.0, "2211" = 1.0 }}
# sample_size = 1500  # employers, in place of a target; `econsurvey plan` shows what it buys
# rotation_years = 5  # keeps most of a stratified sample from year to year

[mailing]
# columns = ["name", "address"]  # of the register, for `econsurvey export ... mailing`

# Correct wrong units and parts that do not add up, and find values that break your rules.
[edits]
enabled = {editing}
# rules = {{ plausible = "{estimation.key} <= 50 * payroll" }}

# Fill in blanks, rejected values and certainty companies that did not respond.
[imputation]
enabled = {editing}

[estimation]
# items = {items}
# money = {money}  # the items that [units] scales
# outliers = "{estimation.outliers}"  # or "none"

[variance]
# method = "{variance.method}"
# replicates = {variance.replicates}

# Never published. Choose your own, since the defaults are public.
[disclosure]
# p = {disclosure.p}
# min_companies = {disclosure.min_companies}
# dominance = {{ n = 2, k = 90 }}
# cost = "{disclosure.cost}"  # or "value", or "cells"

[publish]
# agency = "Our statistical office"  # also contact, release_date and notes
# language = "en"  # or "es", or a file of your own words

[compute]
# workers = 2  # by default, one for each core
"""
_NONEMPLOYER_INPUTS = {
    "nonemployers": "nonemployers_{prior_year}.csv",
    "admin_updates": "admin_updates_{year}.csv",
}


def optional_inputs(preset: str) -> dict[str, str]:
    """Return the usual paths of the nonemployer inputs, if the preset designs that segment."""
    designed = "nonemployers" in make_settings({"preset": preset}).model_fields_set
    return dict(_NONEMPLOYER_INPUTS) if designed else {}


def survey_template(
    preset: str,
    *,
    seed: int,
    inputs: Mapping[str, str] | None = None,
    register: str = "register_{prior_year}.csv",
    columns: Sequence[str] = ('# payroll = "annual_payroll"',),
    classification: Sequence[str] = (),
    geography: Sequence[str] = (),
    editing: bool = True,
) -> str:
    """Return the text of a `survey.toml`, with the optional `inputs` switched on.

    `columns` holds the lines under `[columns.register]`, and `classification` and `geography`
    those of their sections.
    """
    settings, inputs = make_settings({"preset": preset}), inputs or {}
    lines = [
        f"{'# ' * (name not in inputs)}{name} = {json.dumps(path)}"
        for name, path in (optional_inputs(preset) | dict(inputs)).items()
    ]
    fields = dict(settings) | {"seed": seed, "items": json.dumps(settings.estimation.items)}
    fields |= {"register": json.dumps(register, ensure_ascii=False), "columns": "\n".join(columns)}
    fields["classification"] = "\n".join(classification or ['# system = "isic4"'])
    fields["geography"] = "\n".join(geography or ['# nation = "CO"', '# areas = "areas.csv"'])
    naics = f'"{settings.design.industries}"  # or naics2, naics3, naics4'
    fields["industries"] = '"division"  # or section, group, class' if classification else naics
    fields["editing"] = json.dumps(editing)
    fields["money"] = json.dumps(
        [i for i in settings.estimation.items if i in settings.money_items]
    )
    return _TEMPLATE.format(optional_inputs="\n".join(lines), **fields)
