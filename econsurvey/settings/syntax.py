"""What to say of a `survey.toml` that is not valid TOML: the line, and advice that fits it."""

import re

_SHOWN_LENGTH = 120
_TEXT = re.compile(r""""[^"]*"|'[^']*'""")
_SECRET = re.compile(r"://|@|passw|pwd|secret|token", re.IGNORECASE)
# Each is sought in the line without its texts and comment; the first found applies.
_ADVICE = (
    (
        r"[\u2018\u2019\u201c\u201d\u201e]",
        "Use straight quotes, not curly ones.",
    ),
    (r"[\u00a0\u200b\u202f\ufeff]", "Retype the line, which has a special or invisible space."),
    (r"""["']""", "Close the quotes."),
    (r"^```", "Remove the lines of ``` that came with the copied text."),
    (r"^\s*(//|;)", "Start a comment with #."),
    (r"^\s*[\w.]+\s*:", "Put = between a setting and its value."),
    (r"^\s*\w+( +\w+)+\s*=", "Put a name that has spaces in quotes."),
    (r"=\s*$", "Give a value after =, or remove the line."),
    (r"=\s*(None|null|NULL|NA)\s*($|[,}])", "To leave a setting unset, remove it."),
    (
        r"=\s*(True|TRUE|False|FALSE|(?i:yes|no))\s*($|[,}])",
        "Write true or false, in lower case and without quotes.",
    ),
    (r"\d\s*%", "Write the number without %, on the scale given in docs/reference/settings.md."),
    (r"=\s*[$€£]\s*\d", "Write the number without a currency sign or separators."),
    (r"[=\[,]\s*-?\.\d|\d\.\s*($|[,}\]])", "Put a digit on each side of the point, as in 0.5."),
    (r"[=\[,]\s*0\d+\s*($|[,}\]])", "Put a code with leading zeros in quotes."),
    (r"=\s*T\s*,\s*T", 'Put a list in brackets, as in ["a", "b"].'),
    (r"^\s*\[[^\]]*$|=\s*\[[^\]]*$", "Close the bracket."),
    (r"\{[^}]*$|,\s*\}", "Close { } on the same line, with no comma before the }."),
)
_GROUPED = re.compile(r"=\s*(-?[1-9]\d{0,2}(?:(?:[, ]\d{3})+|(?:\.\d{3}){2,}))(\.\d+)?(?!\d)")
_DECIMAL_COMMA = re.compile(r"=\s*(-?\d+),(\d+)")
_PATHS = "A Windows path needs single quotes or forward slashes."


def explain(text: str, complaint: str) -> str:
    """Return the parser's `complaint` about `text`, with the line that it names and advice."""
    place = re.search(r"at line (\d+)", complaint)
    lines = text.split("\n") if place else text.rstrip().split("\n")
    line = lines[int(place[1]) - 1 if place else -1].strip("\t ")
    if "Unclosed array" in complaint:
        advice = "Put commas between a list's items, and close it with ] here or above."
    elif "twice" in complaint:
        advice = "Keep one such heading, and put all of its settings under it."
    elif re.search("overwrite|Duplicate|mutate|redefine", complaint):
        advice = "This is already set above. Keep one of the two."
    else:
        advice = _advice(line)
    # A database's URL may hold a password.
    shown = "" if _SECRET.search(line) else f" The line is `{line[:_SHOWN_LENGTH]}`."
    return f"{complaint}.{shown} {advice}"


def _advice(line: str) -> str:
    bare = _TEXT.sub("T", line).partition("#")[0]
    if "\\" in line:
        return _PATHS
    if number := _GROUPED.search(bare):
        whole, decimals = int(re.sub("[,. ]", "", number[1])), number[2] or ""
        return f"Write {whole}{decimals} or {whole:_}{decimals}, without other separators."
    if number := _DECIMAL_COMMA.search(bare):
        return f"Write a decimal point, as in {number[1]}.{number[2]}, or put a list in brackets."
    fitting = (advice for pattern, advice in _ADVICE if re.search(pattern, bare))
    return next(fitting, "Text needs quotes, and each setting a line of its own: name = value.")
