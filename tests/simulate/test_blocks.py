import pyarrow as pa
import pytest

from econsurvey.errors import SettingsError
from econsurvey.simulate.blocks import write_blocks

TABLE = pa.table({"payroll": [1, 2]})


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def interrupted():
        yield TABLE
        raise KeyboardInterrupt

    path = tmp_path / "register.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_blocks(path, interrupted())
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_gzip_files_repeat_byte_for_byte(tmp_path):
    for name in ("a.csv.gz", "b.csv.gz"):
        write_blocks(tmp_path / name, iter([TABLE]))
    assert (tmp_path / "a.csv.gz").read_bytes() == (tmp_path / "b.csv.gz").read_bytes()


def test_a_folder_in_the_way_is_refused(tmp_path):
    (tmp_path / "register.csv").mkdir()
    with pytest.raises(SettingsError, match="another place"):
        write_blocks(tmp_path / "register.csv", iter([TABLE]))
