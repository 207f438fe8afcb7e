import bz2
import gc
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile

import pandas as pd
import pyreadstat
import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.responses import read_responses

TABLE = pd.DataFrame({"company_id": ["A", "B"], "x": [1.5, -2.0]})
WRITERS = {
    "csv": lambda path: TABLE.to_csv(path, index=False),
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
    "parquet": TABLE.to_parquet,
    "dta": TABLE.to_stata,
    "sav": lambda path: pyreadstat.write_sav(TABLE, path),
}


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table", content)
    return buffer.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("table.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [zipped, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("form", WRITERS)
def test_a_packed_table_is_read_under_its_name_and_leaves_no_copy(
    source, tmp_path, monkeypatch, form, pack
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    WRITERS[form](plain := tmp_path / f"plain.{form}")
    packed = source(pack(plain.read_bytes()), file="packed")
    table = read_responses(packed, items=["x"], allow_negative=["x"]).table
    assert table[["x", "file"]].to_numpy().tolist() == [[1.5, "packed"], [-2, "packed"]]
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (tarred(b"company_id,x\nA,1\n"), "a tar archive"),
        (gzip.compress(b"X\n\0\0\0\3"), "R objects"),
        (zipped(zipped(zipped(b"PAR1"))), "within an archive"),
        (bz2.compress(b"company_id,x\nA,1\n")[:-9], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_unpacked_is_named(source, content, fault):
    with pytest.raises(InputError, match=f"^data.csv: .*{fault}"):
        read_responses(source(content), items=["x"])
