import errno
import signal
from pathlib import Path

from tests.faults.disturbing import assert_recovered, assert_sound, finish, start


def test_a_kill_and_a_full_disk_lose_nothing(ran, cli, tmp_path, monkeypatch):
    key = ran.survey.settings.estimation.items[0]
    ran.edit("responses", lambda rows: rows.assign(**{key: rows[key].astype(float) * 1.01}))
    undisturbed = ran.copy(tmp_path / "undisturbed")
    options = ["--year", ran.year, "--no-publish"]
    assert cli("estimate", undisturbed, *options).exit_code == 0

    killed = start(["estimate", ran, *options], killed_in="weights")
    output = finish(killed)
    assert killed.returncode == -signal.SIGKILL, output
    assert_sound(ran, current=1)
    verified = cli("verify", ran)
    assert verified.exit_code == 0
    assert "2024/0002 belongs to a run that is under way or was killed" in verified.stdout

    replace = Path.replace
    for place in ("0002/UNFINISHED", "0002/variance/", "0002/manifest.json"):

        def replace_unless_full(source, target, place=place):
            if place in str(target):
                raise OSError(errno.ENOSPC, "No space left on device")
            return replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace_unless_full)
            result = cli("estimate", ran, *options)
        assert result.exit_code == 1
        assert "No space left on device" in result.stderr
        assert "Traceback" not in result.stderr
        assert_sound(ran, current=1)
        assert ran.store.folders(ran.year) == [1]

    assert cli("estimate", ran, *options).exit_code == 0
    assert_sound(ran, current=2)
    assert_recovered(ran, undisturbed)
