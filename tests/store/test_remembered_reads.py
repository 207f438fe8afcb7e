import pandas as pd
import pytest

from econsurvey.errors import StoreError
from econsurvey.store import tables
from econsurvey.store.tables import Folder, StoredTable, remembering_reads

TABLE = pd.DataFrame({"id": ["a", "b"], "value": [1.0, 2.0], "code": pd.Categorical(["x", "y"])})


@pytest.fixture
def stored(tmp_path):
    return StoredTable(str(tmp_path), (Folder(str(tmp_path), "2024/0001/s").write("t", TABLE),))


def damage(stored):
    with open(f"{stored.root}/{stored.files[0].path}", "ab") as file:  # noqa: PTH123
        file.write(b"!")


def test_a_run_reads_a_table_once_and_the_next_checks_it_again(stored):
    whole, some = stored.read(), stored.read(["code", "id"])
    with remembering_reads():
        first = stored.read()
        first.loc[0, ["id", "value"]] = ["z", 9.0]
        damage(stored)
        pd.testing.assert_frame_equal(stored.read(), whole)
        pd.testing.assert_frame_equal(stored.read(["code", "id"]), some)
    with remembering_reads(), pytest.raises(StoreError, match="damaged"):
        stored.read()


def test_what_would_take_too_much_memory_is_not_kept(stored, monkeypatch):
    monkeypatch.setattr(tables, "REMEMBERED_BYTES", 10)
    with remembering_reads():
        stored.read()
        damage(stored)
        with pytest.raises(StoreError, match="damaged"):
            stored.read()
