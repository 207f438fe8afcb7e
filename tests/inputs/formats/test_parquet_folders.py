import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from econsurvey.inputs.responses import read_responses
from econsurvey.sources.source import Source


@pytest.fixture
def located(tmp_path):
    """A folder as Spark leaves it."""
    folder = tmp_path / "out.parquet"
    table = pa.table({"company_id": ["007", "7"], "x": [1, 2], "state": ["06", None]})
    pq.write_to_dataset(table, folder, partition_cols=["state", "company_id"])
    for marker in ("_SUCCESS", "_committed_1", "._SUCCESS.crc"):
        (folder / marker).touch()
    (folder / "_temporary").mkdir()
    pq.write_table(table, folder / "_temporary" / "attempt.parquet")
    return lambda pattern: Source("responses", f"{tmp_path}/{pattern}", base=str(tmp_path))


@pytest.mark.parametrize(
    "pattern", ["out.parquet", "out*", "out.parquet/*", "*/state=*/*/*", "**/*.parquet", "out*/**"]
)
def test_each_row_is_read_once_with_its_partition_keys_as_text(located, pattern):
    table = read_responses(located(pattern), items=["x"]).table
    assert table[["company_id", "x"]].to_numpy().tolist() == [["007", 1], ["7", 2]]
    assert table["state"].dropna().tolist() == ["CA"]


def test_a_renamed_partition_changes_the_hash(located, tmp_path):
    before = [digest for _, digest in located("out.parquet").digests()]
    (tmp_path / "out.parquet/state=06").rename(tmp_path / "out.parquet/state=08")
    after = [digest for _, digest in located("out.parquet").digests()]
    assert (before[0] != after[0], before[1] == after[1]) == (True, True)
