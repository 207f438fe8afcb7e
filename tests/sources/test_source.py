import hashlib
import pickle
import subprocess
import sys

import pytest

from econsurvey import geography
from econsurvey.errors import InputError
from econsurvey.sources.source import Source


def test_a_literal_path_wins_over_a_glob(tmp_path):
    for name in ("a[1].csv", "a1.csv"):
        (tmp_path / name).write_text("x")
    assert Source("register", str(tmp_path / "a[1].csv")).files() == [tmp_path / "a[1].csv"]


def test_a_glob_in_a_folder_with_brackets_is_sorted_and_hashed(tmp_path):
    folder = tmp_path / "survey [old]"
    folder.mkdir()
    for name in "ba":
        (folder / f"{name}.csv").write_text(name)
    source = pickle.loads(pickle.dumps(Source("register", f"{folder}/*.csv", base=str(folder))))
    assert source.digests() == [(f"{n}.csv", hashlib.sha256(n.encode()).hexdigest()) for n in "ab"]


def test_a_missing_file_names_the_setting(tmp_path):
    source = Source("responses", str(tmp_path / "in" / "r.csv"), base=str(tmp_path))
    assert not source.exists()
    with pytest.raises(InputError, match=r"^in/r.csv: .*inputs\.responses"):
        source.require()


def test_sources_and_geography_import_nothing_heavy():
    code = (
        "import sys, econsurvey.geography, econsurvey.sources.source;"
        "assert not {'numpy', 'pandas', 'pyarrow'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_place_is_found_by_code_name_and_number():
    assert [len(states) for states in geography.REGIONS.values()] == [9, 12, 17, 13]
    for code in geography.STATES + geography.TERRITORIES:
        forms = (code.lower(), geography.NAMES[code].upper(), f"{geography.FIPS[code]:02d}")
        assert {geography.postal_code(form) for form in forms} == {code}
    assert {geography.postal_code(text) for text in ("3", "0", "CA1", "XX", "-6", "6.5")} == {None}
