"""What differs between two revisions of a year: inputs, settings, cells and companies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from econsurvey.errors import StoreError
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.pages.drivers import Drivers, Year, find_drivers, structure_of
from econsurvey.settings import Settings
from econsurvey.settings.sections.office import ClassificationSettings
from econsurvey.store.manifest import Manifest
from econsurvey.store.reading import read_table
from econsurvey.store.revisions import Store

# A change to these is reported without their values.
_SECRET = ("seed", "disclosure.", "notify.")
_OWN_TABLES = ("classification.rows", "geography.rows")


@dataclass(frozen=True)
class Differences:
    """`inputs` and `settings` are sentences, and `stages` those whose tables differ.

    `cells` has the CELL_KEYS, `prior`, `current`, `difference` and `in_se`, the difference over
    the earlier standard error, for each cell that moved, the furthest first. It is None unless
    both revisions have estimates.
    """

    before: Manifest
    after: Manifest
    inputs: list[str]
    settings: list[str]
    stages: list[str]
    cells: pd.DataFrame | None


def latest_pair(store: Store, year: int) -> tuple[int, int]:
    """Return the last two revisions with estimates, or failing that the last two."""
    revisions = store.revisions(year)
    estimated = [manifest for manifest in revisions if manifest.status == "estimated"]
    candidates = estimated if len(estimated) > 1 else revisions
    if len(candidates) < 2:
        raise StoreError(f"{year} has fewer than two revisions, so there is nothing to compare.")
    return candidates[-2].revision, candidates[-1].revision


def compare_revisions(store: Store, year: int, first: int, second: int) -> Differences:
    before, after = store.revision(year, first), store.revision(year, second)
    cells = None
    if "variance" in before.stages and "variance" in after.stages:
        cells = _moved(
            *(read_table(store, year, "estimates", revision=r).data for r in (first, second))
        )
    return Differences(
        before,
        after,
        inputs=[
            f"{name}: {old} -> {new}"
            for name, old, new in _changed(_inputs(before), _inputs(after))
        ],
        settings=list(_setting_changes(before, after)),
        stages=[name for name, _, _ in _changed(_digests(before), _digests(after))],
        cells=cells,
    )


def movers(store: Store, differences: Differences, cells: pd.DataFrame) -> list[Drivers]:
    """Return the companies whose weighted contribution to each of `cells` changed most."""

    def year(manifest: Manifest) -> Year:
        amounts, weights = (
            read_table(store, manifest.year, name, revision=manifest.revision).data
            for name in ("amounts", "weights")
        )
        classes = manifest.stage_with("company_classes")
        return Year(
            amounts,
            weights,
            ratio=manifest.stage_with("domain_payrolls") is not None,
            classes=store.output(classes)["company_classes"].read() if classes else None,
        )

    before, after = year(differences.before), year(differences.after)
    old, new = (
        Settings.model_validate(m.settings) for m in (differences.before, differences.after)
    )
    structure = structure_of(new)
    cells = cells.dropna(subset=["prior", "current"])
    # No company's share adds up to a ratio, or to a group that lists other industries now.
    regrouped = [
        n for n, own in new.estimation.groups.items() if own != old.estimation.groups.get(n)
    ]
    cells = cells[~cells["item"].isin([*old.estimation.ratios, *new.estimation.ratios])]
    cells = cells[(cells["level"] != new.group_level) | ~cells["code"].isin(regrouped)]
    return [
        drivers
        for item, rows in cells.groupby("item", sort=False)
        for drivers in find_drivers(rows, current=after, prior=before, item=str(item), **structure)
    ]


def _moved(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    old, new = (
        table[[*CELL_KEYS, "estimate", "se"]].set_axis([*CELL_KEYS, name, f"{name}_se"], axis=1)
        for name, table in (("prior", before), ("current", after))
    )
    cells = old.merge(new, on=CELL_KEYS, how="outer")
    cells["difference"] = cells["current"] - cells["prior"]
    cells["in_se"] = cells["difference"] / cells["prior_se"].where(cells["prior_se"] > 0)
    blank = cells[["prior", "current"]].isna().all(axis=1)  # a ratio with no denominator
    moved = cells[~(cells["difference"].abs() <= 1e-12 * cells["prior"].abs()) & ~blank]
    # A cell that had no sampling error has moved furthest of all.
    ranked = moved.assign(far=moved["in_se"].abs(), size=moved["difference"].abs())
    ranked = ranked.assign(
        far=ranked["far"].mask(ranked["far"].isna() & (ranked["size"] > 0), float("inf"))
    )
    return ranked.sort_values(["far", "size"], ascending=False, kind="stable")[
        moved.columns
    ].reset_index(drop=True)


def _digests(manifest: Manifest) -> dict[str, list[list[str]]]:
    return {
        name: [[file.sha256 for file in table] for table in stage.tables.values()]
        for name, stage in manifest.stages.items()
        if name != "publish"
    }


def _inputs(manifest: Manifest) -> dict[str, str]:
    found = {}
    for stage_name, stage in manifest.stages.items():
        for name, files in stage.inputs.items():
            # Each stage records only its own overrides, so one must not hide another's.
            key = f"overrides at {stage_name}" if name == "overrides" else name
            if files:
                found[key] = ", ".join(f"{file.name} ({file.sha256[:8]})" for file in files)
    if changes := manifest.stages.get("changes"):
        found["prior year"] = f"revision {changes.facts['prior']['revision']}"
    return found


def _setting_changes(before: Manifest, after: Manifest) -> Iterator[str]:
    # A revision that is older than the setting was made under its default.
    implied = {"classification": ClassificationSettings().model_dump(mode="json")}
    flat = (
        dict(_flattened(implied | m.settings | {"software": m.software})) for m in (before, after)
    )
    for name, old, new in _changed(*flat):
        yield f"{name} changed" if name.startswith(_SECRET) else f"{name}: {old} -> {new}"


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif f"{prefix}{key}" in _OWN_TABLES:
            for code, *rest in value or ():
                yield f"{prefix}{key}.{code}", ", ".join(filter(None, rest)) or "listed"
        elif value is not None:
            yield f"{prefix}{key}", value


def _changed(before: dict[str, Any], after: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    pairs = ((name, before.get(name, "none"), after.get(name, "none")) for name in before | after)
    return [(name, old, new) for name, old, new in pairs if old != new]
