import os
import socket
import threading
import time
from pathlib import Path

import pytest

from econsurvey.store.provenance import code_fingerprint
from flows.warm import channel, client, parent, surroundings

pytestmark = pytest.mark.skipif(not channel.SUPPORTED, reason="warm runs need Linux")


@pytest.fixture
def listener(tmp_path, monkeypatch):
    """A socket that stands where that of `serve` would, and never answers."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(channel, "address", lambda survey: survey / "socket")
    monkeypatch.setattr(client, "ANSWER_SECONDS", 0.05)
    (tmp_path / "private").mkdir(mode=0o700)
    with socket.create_server("private/socket", family=socket.AF_UNIX) as listener:
        listener.settimeout(0.05)
        yield listener


def ask():
    said = []
    client.run_warm(Path("private"), "this", [], say=said.append)
    return said


def test_a_survey_has_one_address_however_it_is_named(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "link").symlink_to("a")
    names = ("a", "a/survey.toml", "link", "a/../a")
    [address] = {channel.address(tmp_path / name) for name in names}
    assert address != channel.address(tmp_path / "a/other.toml")


def test_a_long_message_and_its_files_arrive_whole(tmp_path):
    ours, theirs = socket.socketpair()
    with ours, theirs, (tmp_path / "file").open("w") as file:
        text = "é\udcff" * 200_000
        threading.Thread(target=lambda: channel.send(ours, [file.fileno()], text=text)).start()
        message = channel.receive(theirs)
        [copy] = message["files"]
        assert (message["text"], os.path.sameopenfile(copy, file.fileno())) == (text, True)
        os.close(copy)


def test_the_kernel_tells_another_account(monkeypatch):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        assert channel.is_own_account(ours)
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
        assert not channel.is_own_account(ours)


def test_a_silent_serve_is_given_up_before_it_has_the_job(listener):
    assert ask() == ["Running by itself, as `econsurvey serve` does not answer."]
    with listener.accept()[0] as late:
        request = channel.receive(late)
        os.close(*request["files"])
        assert "module" not in request
        with pytest.raises(ConnectionError):
            channel.receive(late)


def test_nothing_is_sent_to_a_folder_that_others_can_enter(listener, tmp_path):
    (tmp_path / "private").chmod(0o755)
    assert ask() == []
    with pytest.raises(TimeoutError):
        listener.accept()


def test_a_socket_that_was_left_behind_is_passed_over(listener):
    listener.close()
    assert ask() == []


def test_a_search_path_matters_only_where_it_finds_another_library(tmp_path):
    ours = surroundings.describe()
    theirs = ours | {"search_path": [str(tmp_path), *ours["search_path"]]}
    (tmp_path / "tasks.py").touch()
    surroundings.require_alike(ours, theirs)
    (tmp_path / "pandas.py").touch()
    os.utime(tmp_path, (0, 0))  # the import system remembers a folder by its time
    with pytest.raises(surroundings.Unlike, match="another copy of pandas"):
        surroundings.require_alike(ours, theirs)


def test_a_library_that_is_upgraded_while_the_parent_loads_is_out_of_date(tmp_path, monkeypatch):
    library = tmp_path / "library.py"
    library.write_text("version = 1")
    monkeypatch.setattr(parent, "_loaded_files", lambda: [str(library)])
    monkeypatch.setattr(parent.provenance, "installed_fingerprint", code_fingerprint)
    time.sleep(0.05)
    assert not parent._is_out_of_date(parent._load(lambda: None))

    def upgrade():
        time.sleep(0.05)
        library.write_text("version = 2")

    assert parent._is_out_of_date(parent._load(upgrade))
