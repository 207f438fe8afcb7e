"""Make an example's data file from its publisher's downloads; see docs/guides/practice-data.md."""

from pathlib import Path

import click
import pandas as pd

FACILITY_COLUMNS = {
    "Facility Id": "establishment_id",
    "Primary NAICS Code": "naics",
    "State": "state",
    "Total reported direct emissions": "emissions_total",
}
PARENT_COLUMNS = {
    "GHGRP FACILITY ID": "establishment_id",
    "PARENT COMPANY NAME": "company_id",
    "PARENT CO. PERCENT OWNERSHIP": "share",
}
LOAN_COLUMNS = {
    "LoanNumber": "establishment_id",
    "NAICSCode": "naics",
    "BorrowerState": "state",
    "CurrentApprovalAmount": "loan_amount",
    "JobsReported": "jobs",
}
CENSUS_COLUMNS = "nordemp nordest dpto ciiu4 personal salpeyte valorven invebrta"


def facilities(downloads: Path) -> pd.DataFrame:
    """A facility's company is its parent with the largest share, or else itself."""
    years = []
    for year in range(2019, 2023):
        rows = _read(downloads / f"ghgp_data_{year}.xlsx", FACILITY_COLUMNS)
        parents = _read(downloads / f"parents_{year}.csv", PARENT_COLUMNS)
        parents["company_id"] = (
            parents["company_id"].str.upper().str.replace(r"\W+", " ", regex=True).str.strip()
        )
        parents["share"] = pd.to_numeric(parents["share"], errors="coerce")
        largest = parents.sort_values(["share", "company_id"], ascending=[False, True])
        largest = largest.drop_duplicates("establishment_id").drop(columns="share")
        rows = rows.merge(largest, how="left").assign(year=year)
        years.append(rows.fillna({"company_id": rows["establishment_id"]}))
    return pd.concat(years)


def loans(downloads: Path) -> pd.DataFrame:
    """Each loan with a state is a company, and its amount is its size."""
    files = sorted(downloads.glob("public_*.csv")) or [downloads / "public_*.csv"]
    rows = pd.concat(_read(file, LOAN_COLUMNS) for file in files).dropna(subset="state")
    return rows.assign(company_id=rows["establishment_id"])


def colombia(downloads: Path) -> pd.DataFrame:
    columns = {name: name for name in CENSUS_COLUMNS.split()}
    return pd.concat(
        _read(downloads / f"eam_{year}.csv", columns).assign(periodo=year)
        for year in range(2012, 2016)
    )


def _read(file: Path, columns: dict[str, str]) -> pd.DataFrame:
    if not file.exists():
        raise click.ClickException(f"{file} is missing.")
    if file.suffix == ".xlsx":  # three rows of titles stand above the EPA's header
        table = pd.read_excel(file, header=3, dtype=str)
    else:
        table = pd.read_csv(file, dtype=str, encoding_errors="replace")
    found = {str(name).strip().lower(): name for name in table}
    if missing := [name for name in columns if name.lower() not in found]:
        raise click.ClickException(f"{file} has no column {missing[0]!r}. Rename the one meant.")
    return pd.DataFrame({ours: table[found[name.lower()]] for name, ours in columns.items()})


EXAMPLES = {
    "facilities": (facilities, "ghgrp_facilities_2019_2022.csv.gz"),
    "loans": (loans, "ppp_all_2020.csv.gz"),
    "colombia": (colombia, "eam_2012_2015.csv.gz"),
}


@click.command(help=__doc__)
@click.argument("example", type=click.Choice(EXAMPLES))
@click.argument("downloads", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(example: str, downloads: Path) -> None:
    make, name = EXAMPLES[example]
    table = make(downloads)
    for survey in sorted(Path(__file__).parent.glob(f"{example}*/survey.toml")):
        file = survey.parent / "data" / name
        file.parent.mkdir(exist_ok=True)
        table.to_csv(file, index=False)
        click.echo(f"Wrote {len(table):,} rows to {file}")


if __name__ == "__main__":
    main()
