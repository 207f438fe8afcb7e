"""A stored table as a user asks for it: by name, from the right revision, whole and in order."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from econsurvey.errors import StoreError
from econsurvey.methods.sampling.rotation import YEARS_IN_SAMPLE, years_in_sample
from econsurvey.pipeline import SELECTION_STAGES
from econsurvey.settings.names import suggest
from econsurvey.store.history import earlier_samples
from econsurvey.store.manifest import Manifest
from econsurvey.store.revisions import Store
from econsurvey.vocabulary import AUDIT_COLUMNS, AUDIT_SUFFIX

# Stored in the order of their ids' hashes, which means nothing to a reader.
_SORTED_BY_COMPANY = (
    "frame",
    "establishments",
    "activity",
    "excluded",
    "nonemployer_frame",
    "excluded_nonemployers",
    "sample_establishments",
)
_OF_A_REGISTER = (*_SORTED_BY_COMPANY, "exclusions")
_DERIVED_FROM = {"activity": "establishments", "replicate_imputations": "imputed_values"}
_MADE_BY = {
    **dict.fromkeys(("edit_failures", "review", "value_changes"), "edits"),
    **dict.fromkeys(("follow_up", "imputed_values"), "imputation"),
}


@dataclass(frozen=True)
class Table:
    """`companion` describes the replicates; it is None for every other table."""

    data: pd.DataFrame
    revision: int
    companion: dict[str, Any] | None = None


def read_table(
    store: Store, year: int, name: str, *, revision: int | None = None, as_stored: bool = False
) -> Table:
    """Read a table of the current revision; one of the selection comes from the frozen sample's.

    Unless `as_stored`, the sample gains `years_in_sample`, for which earlier years are read.
    """
    if name == "mailing":
        raise StoreError(
            "Names and addresses are not stored. Use `econsurvey export`, "
            "econsurvey.mailing.read_mailing or econsurvey.notebook.mailing."
        )
    if name == "series":
        return _series(store, year, revision)
    source = _DERIVED_FROM.get(name, name)
    manifest = _manifest(store, year, source, revision)
    if name == "overrides":
        return Table(_audit_trail(store, manifest), manifest.revision)
    if manifest.adopted and source in _OF_A_REGISTER:
        raise StoreError(
            f"The sample of {year} was drawn elsewhere, so there is no table {name!r}. "
            "Export `sample` or `strata`."
        )
    record = manifest.stage_with(source)
    if (
        name.startswith("replicate")
        and "variance" in manifest.stages
        and not manifest.stage_with("replicates")
    ):
        raise StoreError(
            f"Revision {manifest.revision} of {year} used the Sen-Yates-Grundy formula, which has "
            'no replicates to export. For replicates, set variance.method = "doubled_half".'
        )
    if record is None and name == "changes" and "variance" in manifest.stages:
        raise StoreError(
            f"Revision {manifest.revision} of {year} was not compared with {year - 1}. Estimate "
            f"{year - 1}, then {year} again, with changes.compare on."
        )
    if record is None and source in _MADE_BY and "variance" in manifest.stages:
        raise StoreError(
            f"Revision {manifest.revision} of {year} has no table {name!r}. Set "
            f"{_MADE_BY[source]}.enabled = true, and estimate again."
        )
    if record is None:
        known = list({table: None for s in manifest.stages.values() for table in s.tables})
        known += [derived for derived, table in _DERIVED_FROM.items() if table in known]
        known += ["overrides", "mailing", "series"]
        stage = "It has no estimates yet. " * (manifest.status == "selected")
        raise StoreError(
            f"Revision {manifest.revision} of {year} has no table {name!r}. {stage}"
            f"Its tables are {', '.join(known)}"
            + (f"; {hint}" if (hint := suggest(name, known)).endswith("?") else ".")
        )
    output = store.output(record)
    if name == "replicates":
        weights = read_table(store, year, "weights", revision=manifest.revision).data
        blocks = [part.read() for part in output[name].parts]
        data = pd.concat([weights[["company_id", "final_weight"]], *blocks], axis=1)
        return Table(data, manifest.revision, record.facts["replicates"])

    if name == "replicate_imputations":
        from econsurvey.methods.imputation.stored import replicate_imputations  # slow to import

        weights = read_table(store, year, "weights", revision=manifest.revision).data
        variance = store.output(manifest.stages["variance"])
        return Table(replicate_imputations(output, weights, variance), manifest.revision)

    data = output[source].read()
    if name == "activity":
        from econsurvey.methods.frame.companies import activity  # slow to import

        data = activity(data)
    data = data.astype(dict.fromkeys(data.select_dtypes("category").columns, "str"))
    if name == "sample" and not as_stored:
        data[YEARS_IN_SAMPLE] = years_in_sample(data, earlier_samples(store, year))
    if name in _SORTED_BY_COMPANY:
        data = data.sort_values("company_id", kind="stable", ignore_index=True)
    return Table(data, manifest.revision)


def _series(store: Store, year: int, revision: int | None) -> Table:
    """Every year's current estimates, each on its own basis. `revision` picks that of `year`."""
    chosen = {each: store.current(each) for each in store.years()}
    if revision is not None:
        chosen[year] = store.revision(year, revision)
    years = []
    for manifest in (m for m in chosen.values() if m and "variance" in m.stages):
        cells = store.output(manifest.stages["variance"])["estimates"].read()
        compared = manifest.stages.get("changes")
        new_basis = bool(compared and compared.facts["prior"]["restated"])
        cells.insert(0, "year", manifest.year)
        years.append(cells.assign(revision=manifest.revision, new_basis=new_basis))
    if not years:
        raise StoreError("No year has estimates yet. Run `econsurvey estimate` first.")
    data = pd.concat(years, ignore_index=True)
    own = chosen.get(year)
    return Table(data, own.revision if own else int(data["revision"].iloc[-1]))


def _audit_trail(store: Store, manifest: Manifest) -> pd.DataFrame:
    parts = [
        store.output(record)[stage + AUDIT_SUFFIX].read().assign(stage=stage)
        for stage, record in manifest.stages.items()
        if stage + AUDIT_SUFFIX in record.tables
    ]
    empty = pd.DataFrame(columns=["stage", *AUDIT_COLUMNS], dtype="str")
    return pd.concat([empty, *parts], ignore_index=True)


def _manifest(store: Store, year: int, table: str, revision: int | None) -> Manifest:
    if revision is not None:
        return store.revision(year, revision)
    latest = store.latest_good(year)
    if latest is None:
        raise StoreError(f"The store has no finished run for {year}. See `econsurvey status`.")
    if (record := latest.stage_with(table)) and record.stage in SELECTION_STAGES:
        return latest
    return store.current(year) or latest
