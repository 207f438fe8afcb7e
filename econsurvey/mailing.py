"""The table `mailing`: a row for each sampled company, with its name and address.

It is made when asked for, from the frozen sample and the input files as they are then, so no name
or address is ever in the store.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.inputs.mailing import locate_columns, read_addresses
from econsurvey.inputs.reader.further import KEYS
from econsurvey.methods.matching import is_among
from econsurvey.settings import Survey
from econsurvey.store.reading import read_table
from econsurvey.store.revisions import Store
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER

_IDS = ("company_id", "establishment_id")


@dataclass(frozen=True, repr=False)
class Mailing:
    """`notes` count the rows that lack something, and quote none."""

    data: pd.DataFrame
    revision: int
    notes: list[str]


def read_mailing(survey: Survey, year: int, *, revision: int | None = None) -> Mailing:
    """Return the mailing list of a year's frozen sample, or of one revision's."""
    store, wanted = Store(survey.store_url), require_wanted(survey.settings.mailing.columns)
    stored = read_table(store, year, "sample", revision=revision, as_stored=True)
    sample, establishments = stored.data, None
    if store.revision(year, stored.revision).adopted:
        ids = {"sample": sample["company_id"]}
    else:
        own = read_table(store, year, "sample_establishments", revision=stored.revision)
        establishments = own.data
        ids = {"register": establishments["establishment_id"]}
        if len(others := sample.loc[sample["segment"] == NONEMPLOYER, "company_id"]):
            ids["nonemployers"] = others
    sources = [survey.required_source(name, year) for name in ids]
    rows = {
        source.name: read_addresses(source, columns, ids[source.name])
        for source, columns in zip(sources, locate_columns(wanted, sources), strict=True)
    }
    data = mailing_table(
        sample,
        wanted,
        establishments=establishments,
        register=rows.get("register"),
        companies=rows.get("sample", rows.get("nonemployers")),
    )
    notes = []
    for name, found in rows.items():
        if name == "register":
            gone = ((data["segment"] == EMPLOYER) & data["establishment_id"].isna()).sum()
        else:
            gone = (~is_among(ids[name], found[KEYS[name]])).sum()
        if gone:
            notes.append(f"Sampled companies no longer in the input {name}, left blank: {gone:,}.")
        if lacking := [column for column in wanted if column not in found]:
            notes.append(f"The input {name} lacks {', '.join(lacking)}, left blank in its rows.")
    return Mailing(data, stored.revision, notes)


def require_wanted(columns: Sequence[str]) -> list[str]:
    """Return the columns that `mailing.columns` adds to the ids."""
    if not columns:
        raise SettingsError(
            "The mailing list needs the register's columns. Name them under [mailing], as in "
            'columns = ["name", "address"].'
        )
    return [name for name in dict.fromkeys(columns) if name not in _IDS]


def mailing_table(
    sample: pd.DataFrame,
    columns: Sequence[str],
    *,
    establishments: pd.DataFrame | None,
    register: pd.DataFrame | None,
    companies: pd.DataFrame | None,
) -> pd.DataFrame:
    """Return `company_id`, `segment`, `establishment_id` and the `columns`, as text.

    An employer takes one whole row of `register`: of its `establishments` that are there, that
    with the largest payroll (tie: lowest id). Any other takes its row of `companies`. A column of
    the office's own that is called `segment` is given as `register_segment`.
    """
    rows = [pd.DataFrame(columns=[*_IDS, *columns], dtype="str")]
    if register is not None and establishments is not None:
        ranked = establishments.sort_values(
            ["payroll", "establishment_id"], ascending=[False, True]
        )
        listed = register.filter(["establishment_id", *columns]).astype("str")
        rows.append(ranked[list(_IDS)].merge(listed, on="establishment_id"))
    if companies is not None:
        rows.append(companies.filter(["company_id", *columns]).astype("str"))
    found = (
        pd.concat(rows)
        .drop_duplicates("company_id")
        .rename(columns={"segment": "register_segment"})
    )
    return sample[["company_id", "segment"]].merge(found, "left", "company_id").astype("str")
