"""What the report and the review page share: the templates, and how figures are written."""

import base64
import hashlib
import math
from functools import cache
from pathlib import Path

import jinja2

_TEMPLATES = Path(__file__).parent / "templates"
MINUS = "−"


def number(value: float, decimals: int = 0, *, signed: bool = False) -> str:
    """Write a figure with separators. A missing one is blank, and a printed zero has no sign."""
    if math.isnan(value):
        return ""
    digits = "∞" if math.isinf(value) else f"{abs(value):,.{decimals}f}"
    if not digits.strip("0."):
        return digits
    return (MINUS if value < 0 else "+" * signed) + digits


def render(template: str, **context: object) -> str:
    """Fill a page. Its policy lets it fetch nothing and run no script but its own."""
    script = (_TEMPLATES / "tables.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _environment().get_template(template).render(context, script=script, digest=digest)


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
    environment.globals["zip"] = zip
    return environment
