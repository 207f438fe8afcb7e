"""The skewed populations on which intervals are judged, each over one or more survey years."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.populations import (
    Population,
    colombia_by_domain,
    economy_by_domain,
    facilities_by_domain,
    loans_by_domain,
)
from benchmarks.public_data import (
    COLOMBIA_FILE,
    FACILITIES_FILE,
    LOANS_FILES,
    folder_of,
    read_colombia,
)


def populations(data: Path | None, *, companies: int) -> Iterator[tuple[str, list[Population]]]:
    """Yield each population that `data` holds, and the synthetic economy."""
    if folder := folder_of(FACILITIES_FILE, data):
        for preset in ("aces", "aies"):
            years = [facilities_by_domain(folder, year, preset) for year in (2021, 2022)]
            yield f"Facilities, `{preset}`", years
    if folder := folder_of(LOANS_FILES, data):
        yield "Loans", [loans_by_domain(folder)]
    if folder := folder_of(COLOMBIA_FILE, data):
        table = read_colombia(folder)
        yield "Colombia, `aces`", [colombia_by_domain(table, y, "aces") for y in (2013, 2014, 2015)]
        yield "Colombia, `aies`", [colombia_by_domain(table, 2015, "aies")]
    yield "Synthetic economy", [economy_by_domain(companies)]
