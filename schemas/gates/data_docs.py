"""Data Docs: what Great Expectations' renderers say of each result, on one page.

Its stock view loads scripts and images from eight other hosts, and does not escape values. These
pages are confidential, so ours takes its place.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from string import Template
from typing import Any

from econsurvey.publish.pages.html import render
from econsurvey.settings.sections.gates import DEFAULT_SEVERITY
from schemas.gates.validation import Validation

INDEX = "index.html"


def data_docs(
    title: str, results: Sequence[Mapping[str, Any]], validations: Sequence[Validation]
) -> dict[str, bytes]:
    """Return the files by name: the page, and each suite's validation result.

    `results` are those of the manifest. Any that an earlier revision made have no validation here.
    """
    outcomes = {(v.suite, name): found for v in validations for name, found in v.outcomes.items()}
    suites: dict[str, list[dict[str, Any]]] = {}
    for result in results:
        found = outcomes.get((result["suite"], result["name"]))
        row = {**result, "outcome": outcome(result), "lines": _lines(found) if found else []}
        suites.setdefault(result["suite"], []).append(row)
    reports = {f"{v.suite}.json": json.dumps(v.report, indent=1) for v in validations if v.report}
    page = render("data_docs.html", title=title, suites=suites, reports=list(reports))
    return {name: text.encode() for name, text in ({INDEX: page} | reports).items()}


def outcome(result: Mapping[str, Any]) -> str:
    if result["passed"]:
        return "passed"
    if result.get("accepted"):
        return "ACCEPTED"
    return "STOPPED" if result["severity"] == "stop" else "WARNING"


def _lines(found: dict[str, Any]) -> list[str]:
    from great_expectations.core import ExpectationValidationResult
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
    from great_expectations.render.renderer.content_block import (
        ValidationResultsTableContentBlockRenderer as Renderer,
    )

    found = json.loads(json.dumps(found))  # the renderer cannot print NumPy's floats
    config = ExpectationConfiguration(**found["expectation_config"])
    result = ExpectationValidationResult(**found | {"expectation_config": config})
    try:
        [(_, statement, observed, *_)] = Renderer.render([result]).to_json_dict()["table"]
    except Exception:  # the verdict must be recorded even if a renderer fails
        return [config.type]
    lines = list(_text(statement))
    if config.kwargs.get("column") in DEFAULT_SEVERITY:
        return [line.replace(" mean must ", " must ") for line in lines]
    return lines + [f"Observed: {text}" for text in _text(observed) if text != "--"]


def _text(block: Any) -> Iterator[str]:
    """Give the words of a rendered block, less any traceback."""
    match block:
        case list():
            for part in block:
                yield from _text(part)
        case {"string_template": dict(words)}:
            yield Template(words["template"]).safe_substitute(words.get("params") or {}).strip()
        case {"table": list(rows), "header_row": list(header)}:
            yield f"{header[0]}: {', '.join(str(row[0]) for row in rows)}"
        case str() | int() | float():
            yield str(block)
