"""What the report and the review page share: the templates, and how figures are written."""

import base64
import hashlib
import math
from functools import cache
from pathlib import Path

import jinja2

from econsurvey.publish.language.words import ENGLISH, Words, sentence

_TEMPLATES = Path(__file__).parent / "templates"
MINUS = "−"


def number(value: float, decimals: int = 0, *, signed: bool = False, words: Words = ENGLISH) -> str:
    """Write a figure with separators. A missing one is blank, and a printed zero has no sign."""
    if math.isnan(value):
        return ""
    digits = "∞" if math.isinf(value) else words.number(abs(value), decimals)
    if round(value, decimals) == 0:
        return digits
    return (MINUS if value < 0 else "+" * signed) + digits


def render(template: str, *, words: Words = ENGLISH, **context: object) -> str:
    """Fill a page. Its policy lets it fetch nothing and run no script but its own."""
    script = (_TEMPLATES / "tables.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = _environment().get_template(template)
    for_script = words.table("search") | {m: words(f"format.{m}") for m in ("decimal", "group")}
    return page.render(context, script=script, digest=digest, words=words, for_script=for_script)


def compile_templates() -> None:
    """Do now what Jinja would on the first use of each page."""
    for name in _environment().list_templates(["html", "css"]):
        _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.filters["sentence"] = sentence
    return environment
