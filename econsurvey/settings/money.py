"""Which items are money. `estimation.money` says so; this fills in for a survey that omits it.

Only plain cases are filled in quietly. Any other is a `doubt`, which is refused or warned of as
soon as `[units]` makes the answer change a figure.
"""

import functools
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass

from econsurvey.resources import CONFIG
from econsurvey.settings.sections.estimation import EstimationSettings


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CURRENCIES = _vocabulary(
    "$ € £ ¥ ₹ dollar usd cad aud nzd euro eur gbp sterling peso cop mxn yen jpy yuan cny rupee "
    "inr franc chf krona kronor krone kroner reais brl rand dinar dirham shilling naira money "
    "monetary currency"
)
_MEASURES = _vocabulary(
    "employee employment person people worker job staff headcount fte hour day number count unit "
    "establishment vehicle ton tonne kg kilogram gallon liter litre barrel bushel acre hectare "
    "meter metre feet mile km kwh mwh gwh btu percent %"
)
_QUALIFIERS = _vocabulary(
    "total of in n num no full part time average annual paid production worked equivalent metric "
    "short long square cubic kilowatt megawatt hundred thousand million billion"
)
_VALUES = _vocabulary(
    "value cost sale revenue receipt turnover expense expenditure spending income profit payroll "
    "wage salary salarie earning compensation price"
)
_SCALES = re.compile(r"thousand|million|billion|(?<![2-9])000", re.IGNORECASE)


@dataclass(frozen=True)
class KnownItem:
    """An item of a preset: its heading, and the range of its median ratio to payroll."""

    money: bool
    unit: str
    payroll_multiples: list[float] | None


@dataclass(frozen=True)
class Reading:
    """Whether an item is taken for money, and why that may be wrong."""

    money: bool
    doubt: str = ""


@functools.cache
def known_items() -> Mapping[str, KnownItem]:
    """Return the collected items of all presets, since a survey may borrow another's."""
    known = tomllib.loads((CONFIG / "items.toml").read_text(encoding="utf-8"))
    return {
        name: KnownItem("unit" not in item, item.get("unit", "dollars"), item.get("multiples"))
        for name, item in known.items()
    }


def read_items(estimation: EstimationSettings, headings: Mapping[str, str]) -> dict[str, Reading]:
    """Return a reading of each item and total. A total is money if all its parts are."""
    if estimation.money is None:
        readings = {item: _presumed(item, headings) for item in estimation.items}
    else:
        readings = {item: Reading(item in estimation.money) for item in estimation.items}
    for total in estimation.totals:
        money = all(readings[part].money for part in estimation.parts[total])
        doubtful = money and estimation.money is None and _is_money(headings.get(total)) is False
        readings[total] = Reading(money, "its heading is a measure, unlike its parts'" * doubtful)
    return readings


def names_measure(heading: str | None) -> bool:
    return _is_money(heading) is False


def names_scale(heading: str) -> bool:
    return bool(_SCALES.search(heading))


def _presumed(item: str, headings: Mapping[str, str]) -> Reading:
    known, own = known_items().get(item), headings.get(item)
    if own is not None and (money := _is_money(own)) is not None:
        return Reading(money)
    if known and not known.money:
        return Reading(False)
    default = headings.get("default")
    if own is not None and own != default:
        # Where the default names the currency, another heading is unlikely to be one.
        money = bool(known) and not _is_money(default)
        return _doubted(own, money=money)
    if names_measure(default):
        return Reading(False)
    if default and _words(default) & _MEASURES and not _is_money(default):
        return _doubted(default, money=bool(known))
    if known:
        return Reading(True)
    words = _words(item)
    if words & _MEASURES and words <= _MEASURES | _QUALIFIERS:
        return Reading(False, "only its name says that it is a quantity")
    if default and not _is_money(default):
        return _doubted(default, money=False)
    return Reading(True, "its name suggests a quantity" * bool(words & _MEASURES))


def _doubted(heading: str, *, money: bool) -> Reading:
    doubt = f"its heading {heading!r} is no currency or measure that we know"
    return Reading(money or bool(_words(heading) & _VALUES), doubt)


def _is_money(heading: str | None) -> bool | None:
    """Return None unless a heading plainly names money, or names a measure and nothing else."""
    words = _words(heading or "")
    if not words & _MEASURES:
        return True if words & (_CURRENCIES | _VALUES) else None
    if words <= _MEASURES | _QUALIFIERS:
        return False
    # "Value of units shipped" is money; "units of sales" and "cost per unit" may not be.
    first = _words((heading or "").casefold().partition(" of ")[0])
    return True if first & _VALUES and not first & _MEASURES and "per" not in words else None


def _words(text: str) -> set[str]:
    words = re.findall(r"[^\W\d_]+|[$€£¥₹%]", text.casefold())
    return {word if word in _CURRENCIES else word.removesuffix("s") for word in words}
