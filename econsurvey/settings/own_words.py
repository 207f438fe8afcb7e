"""Messages speak of NAICS, states, payroll and dollars. This puts the office's own words in."""

import re
from dataclasses import replace

from econsurvey.errors import InputError
from econsurvey.settings.model import Settings

# Not within the name of a file, column or setting, nor where the American one is meant.
_WORD = re.compile(
    r"(?<![\w.`'\"/\[,-])(?<!look like )"
    r"(?<!US )(?<!United )(an? )?(NAICS|[Pp]ayrolls?|[Ss]tates?|dollars)(?![\w`\"-]|\.\w| =|'(?!s))"
)


def in_own_words(text: str, settings: Settings) -> str:
    size, area = settings.size_measure, settings.places.noun
    areas = re.sub("(?<=[^aeiou])y$", "ie", area) + "s"
    own = {"payroll": size, "state": area, "states": areas, "dollars": settings.currency}
    if size != "payroll":
        own["payrolls"] = size
    if settings.classification.system != "naics":
        own["naics"] = settings.hierarchy.short_name

    def reworded(found: re.Match[str]) -> str:
        article, ours = found.groups()
        theirs = own.get(ours.lower(), ours.lower())
        listed = text[: found.start()].endswith((": ", ", ", "("))
        if theirs == ours.lower() or (listed and found[0] in settings.estimation.published_items):
            return found[0]
        if ours.istitle():
            theirs = theirs[0].upper() + theirs[1:]
        return ("an " if theirs[0].lower() in "aeiou" else "a ") * bool(article) + theirs

    return _WORD.sub(reworded, text)


def reworded_error(error: InputError, settings: Settings) -> InputError:
    return InputError(
        replace(
            problem,
            fault=in_own_words(problem.fault, settings),
            remedy=in_own_words(problem.remedy, settings),
        )
        for problem in error.problems
    )
