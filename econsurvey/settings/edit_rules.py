"""The rules of `[edits.rules]`, beside those that define the derived totals."""

from collections.abc import Iterator

from econsurvey.methods.editing.programs import contradiction
from econsurvey.methods.editing.rules import Rules
from econsurvey.methods.editing.syntax import Linear, parse_rule
from econsurvey.settings.model import Settings
from econsurvey.settings.names import suggest

PRIOR = "prior_"
# The second is for a survey that has an item called payroll.
PAYROLL_NAMES = ("payroll", "frame_payroll")


def definition_of(total: str) -> str:
    return f"sum of {total}"


def edit_rules(settings: Settings) -> Rules:
    """The variables are the published items, then whichever known values the rules name."""
    items = settings.estimation.published_items
    named = {
        definition_of(total): [Linear(dict.fromkeys(parts, 1.0) | {total: -1.0}, 0, True)]
        for total, parts in settings.estimation.totals.items()
    }
    named |= {name: parse_rule(text) for name, text in sorted(settings.edits.rules.items())}
    used = {v for relations in named.values() for linear in relations for v in linear.coefficients}
    signed = [*settings.signed_items, *(PRIOR + item for item in settings.signed_items)]
    return Rules.of(named, [*items, *sorted(used - set(items))], signed=signed)


def rule_faults(settings: Settings) -> Iterator[str]:
    """Give a sentence for each rule that cannot be used, or one for rules that contradict."""
    if faults := list(_own_faults(settings)):
        yield from faults
    elif names := contradiction(edit_rules(settings)):
        own = [name for name in names if name in settings.edits.rules]
        beside = "".join(f", given the {name}" for name in names if name not in own)
        yield (
            f"edits.rules: no record can meet {' and '.join(map(repr, own))}{beside}. Correct or "
            "remove one. An item cannot be negative unless responses.allow_negative lists it."
        )


def _own_faults(settings: Settings) -> Iterator[str]:
    items = settings.estimation.published_items
    known = [*items, *PAYROLL_NAMES, *(PRIOR + item for item in items)]
    for name, text in settings.edits.rules.items():
        where = f"edits.rules.{name}"
        try:
            used = dict.fromkeys(v for linear in parse_rule(text) for v in linear.coefficients)
        except ValueError as error:
            yield f'{where}: {error}. Write a rule like "a + b == total" or "a <= 2 * payroll".'
            continue
        if name in map(definition_of, settings.estimation.totals):
            yield f"{where}: the total's own rule has this name. Choose another."
        elif unknown := [variable for variable in used if variable not in known]:
            hint = suggest(unknown[0], known)
            yield f"{where}: {unknown[0]!r} is not an item; {hint}{'.' * (hint[-1] != '?')}"
        elif used.keys().isdisjoint(items):
            yield f"{where}: it names none of this year's items. Name one, or remove the rule."
