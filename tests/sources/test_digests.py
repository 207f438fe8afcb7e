import hashlib

import pytest

from econsurvey.sources import digests


def test_a_hash_taken_ahead_is_used_once(tmp_path, monkeypatch):
    (path := tmp_path / "register.csv").write_bytes(b"first")
    reads, real = [], digests._hash
    monkeypatch.setattr(digests, "_hash", lambda file: reads.append(file) or real(file))
    digests.hash_ahead([path])
    for count in (1, 2):
        assert digests.file_hash(path).digest() == hashlib.sha256(b"first").digest()
        assert len(reads) == count


def test_a_file_replaced_since_is_hashed_again(tmp_path):
    (path := tmp_path / "register.csv").write_bytes(b"first")
    digests.hash_ahead([path])
    next(iter(digests._ahead.values())).result()
    (other := tmp_path / "new.csv").write_bytes(b"other")
    other.replace(path)
    assert digests.file_hash(path).digest() == hashlib.sha256(b"other").digest()


def test_what_cannot_be_read_fails_only_when_it_is_needed(tmp_path):
    digests.hash_ahead([tmp_path / "absent.csv", tmp_path])
    with pytest.raises(IsADirectoryError):
        digests.file_hash(tmp_path)
