"""Runs through a real `serve`, behind proxies that do not work and beside a user's own `tasks`."""

import getpass
import os
import re
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack

import pytest

from econsurvey.store import files
from flows.warm import channel
from flows.warm.parent import MOST_RUNS
from tests.served import Shell, serving
from tests.services import ROOT, alive, free_port, wait_for
from tests.surveys import assert_same_tables

WARM = "Running warm through `econsurvey serve`; --no-serve declines.\n"
pytestmark = pytest.mark.skipif(not channel.SUPPORTED, reason="warm runs need Linux")


def plant_own_code(folder):
    (folder / "flows").mkdir()
    for name in ("flows/__init__.py", "tasks.py", "schemas.py"):
        (folder / name).write_text("raise SystemExit('the code of the user ran')")


@pytest.fixture(scope="module")
def served(finished, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    survey = finished.copy(folder / "aces")
    plant_own_code(folder)
    shell = Shell(
        folder,
        PYTHONPATH=os.pathsep.join(map(str, (folder, ROOT))),
        all_proxy=f"socks5://127.0.0.1:{free_port()}",
        no_proxy="fd00::/8",
    )
    with serving(shell, survey, "--port", "0") as served:
        served.survey = survey
        yield served


@pytest.fixture
def survey(served, finished):
    """The served survey, as it was after its first run."""
    shutil.rmtree(served.survey.path)
    return finished.copy(served.survey.path)


def rerun(survey):
    stage = ["--from", "responses", "--reason", "late forms", "--no-publish"]
    return ["rerun", survey, "--year", survey.year, *stage]


def correct(survey):
    key = survey.survey.settings.estimation.items[0]
    survey.edit("responses", lambda rows: rows.assign(**{key: rows[key].astype(float) * 1.01}))


def under_way(served, survey):
    """Start a warm rerun, and return the command and its run, which is stopped in mid-course."""
    correct(survey)
    command = served.shell.start(*rerun(survey))
    assert command.stdout.readline().startswith("frame")
    [run] = served.warm_runs()
    run.suspend()
    return command, run


def test_a_warm_rerun_is_the_cold_one_for_the_user_who_asked(served, survey, cli, tmp_path):
    correct(survey)
    survey.configure(estimation={"outliers": "none"})
    twin = survey.copy(tmp_path / "aces")
    cold = cli(*rerun(twin))
    relative = [word if word is not survey else "." for word in rerun(survey)]
    warm = served.shell.run(*relative, variables={"LOGNAME": "ana"}, cwd=survey.path, umask=0o027)

    assert (warm.returncode, warm.stderr) == (0, WARM)
    assert re.sub(r"[\d.]+ s\)", "", warm.stdout) == re.sub(r"[\d.]+ s\)", "", cold.stdout)
    assert_same_tables(survey, twin)
    ours, theirs = (side.store.current(side.year) for side in (survey, twin))
    assert ours.who == theirs.who.replace(getpass.getuser(), "ana", 1)
    assert (ours.gates, ours.settings) == (theirs.gates, theirs.settings)
    assert (survey.path / "store/2024/0002/manifest.json").stat().st_mode & 0o777 == 0o640
    run = served.run(ours.flow_run)
    assert (run["name"], run["state_type"]) == (
        "aces 2024 revision 2: rerun from responses",
        "COMPLETED",
    )


def test_a_crash_ends_the_command_alike_and_spares_the_next_run(served, survey):
    command, run = under_way(served, survey)
    run.kill()
    command.communicate()
    assert command.returncode == -signal.SIGKILL

    # The next one's reader also leaves, as `head -1` does.
    with served.shell.start(*rerun(survey)) as command:
        command.stdout.readline()
        command.stdout.close()
        assert (command.stderr.read(), command.wait()) == (WARM, 0)
    assert survey.store.current(survey.year).revision == 2


def test_ctrl_c_interrupts_the_run(served, survey):
    command, run = under_way(served, survey)
    command.send_signal(signal.SIGINT)
    run.resume()
    assert command.communicate()[1] == f"{WARM}\nAborted!\n"
    assert command.returncode == 1
    assert files.paths_under(f"{survey.store.root}/{survey.year}/0002") in ([], ["UNFINISHED"])


def test_a_killed_command_takes_its_run_with_it(served, survey):
    command, run = under_way(served, survey)
    command.kill()
    command.communicate()
    wait_for(lambda: not alive(run))
    assert survey.store.current(survey.year).revision == 1


def test_a_busy_unlike_or_declined_serve_leaves_the_command_to_itself(served, survey):
    (survey.path / "survey.toml").write_text("preset = ")

    def first_line(*more, **variables):
        ended = served.shell.run(*rerun(survey), *more, variables=variables)
        assert ended.returncode == 1
        assert ended.stderr.splitlines()[-1].startswith("Error: survey.toml")
        return ended.stderr.splitlines(keepends=True)[0]

    assert first_line() == WARM
    assert (
        first_line(PREFECT_API_URL=f"{served.url}/api/".replace("127.0.0.1", "localhost")) == WARM
    )
    assert first_line("--no-serve").startswith("Error")
    assert "has another OMP_NUM_THREADS" in first_line(OMP_NUM_THREADS="7")
    elsewhere = f"http://127.0.0.1:{free_port()}/api"
    assert "has another Prefect server" in first_line(PREFECT_API_URL=elsewhere)
    with ExitStack() as stack:
        for _ in range(MOST_RUNS):
            waiting = stack.enter_context(socket.socket(socket.AF_UNIX))
            waiting.connect(str(channel.address(survey.path)))
        assert first_line() == "Running by itself, as `econsurvey serve` is busy.\n"
    wait_for(lambda: len(served.warm_parent().children()) == 1)


def test_the_parent_holds_no_lock_that_a_crashed_run_could_leave_taken(served):
    assert not [region for region in served.warm_parent().memory_maps() if "sem." in region.path]


@pytest.mark.parametrize("depth", [0, 1], ids=["keeper", "fork"])
def test_a_spare_that_was_killed_is_replaced_on_demand(served, survey, depth):
    (survey.path / "survey.toml").write_text("preset = ")
    parent = served.warm_parent()
    wait_for(lambda: len(parent.children(recursive=True)) == 2)
    parent.children(recursive=True)[depth].kill()
    wait_for(lambda: not parent.children())
    assert served.shell.run(*rerun(survey)).stderr.startswith(f"{WARM}Error: survey.toml")


@pytest.mark.slow
def test_a_failed_run_opens_on_its_reason_and_remedy(served, survey, chromium):
    from playwright.sync_api import expect

    survey.configure(gates={"min_response_rate": 99.5, "checks": {"unit_response_rate": "stop"}})
    run = served.ended(served.start("estimate", year=survey.year, publish=False))
    assert run["state_type"] == "FAILED"
    only_its = {"flow_run_id": {"any_": [run["id"]]}}
    wait_for(lambda: "Started warm." in str(served.post("/logs/filter", logs=only_its)))

    page = chromium.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(60_000)
    page.route(lambda url: not url.startswith(served.url), lambda route: route.abort())
    page.goto(f"{served.url}/v2/runs/flow-run/{run['id']}")
    for text in ("A quality gate stopped", "is below 99.5%", "--accept unit_response_rate"):
        expect(page.get_by_text(text).first).to_be_in_viewport(ratio=1, timeout=60_000)

    gates = {"key": {"any_": ["aces-2024-gates"]}, **only_its}
    [artifact] = served.post("/artifacts/filter", artifacts=gates)
    page.goto(f"{served.url}/v2/artifacts/artifact/{artifact['id']}")
    whole = page.locator("code", has_text="all responses have arrived.").first
    expect(whole).to_be_in_viewport(ratio=1, timeout=60_000)
    page.close()


@pytest.mark.slow
def test_only_a_run_that_made_a_revision_is_named_for_it(served, survey):
    survey.configure(estimation={"outliers": "none"})
    parameters = {"year": survey.year, "reason": "review", "publish": False}
    refused = served.ended(served.start("rerun", from_stage="variance", **parameters))
    made = served.ended(served.start("rerun", from_stage="outliers", **parameters))
    assert refused["name"] == "aces 2024 rerun from variance"
    assert made["name"] == "aces 2024 revision 2: rerun from outliers"


@pytest.mark.slow
def test_worker_processes_and_a_cold_run_also_keep_to_our_code(served, survey):
    survey.configure(compute={"workers": 1, "processes": True})
    for more in ([], ["--no-serve"]):
        correct(survey)
        ended = served.shell.run(*rerun(survey), *more)
        assert (ended.returncode, ended.stderr) == (0, "" if more else WARM)


@pytest.mark.slow
def test_a_run_that_serve_loses_is_run_again_and_a_lost_parent_is_replaced(served, survey):
    command, run = under_way(served, survey)
    served.warm_parent().terminate()
    run.parent().kill()
    assert "Running again by itself" in command.communicate()[1]
    assert (command.returncode, alive(run)) == (0, False)
    wait_for(channel.address(survey.path).exists)
    assert served.shell.run(*rerun(survey)).stderr == WARM


@pytest.mark.slow
def test_a_shells_run_outlasts_serve(ran, serve):
    served = serve(ran, "--port", "0")
    command, run = under_way(served, ran)
    family = served.family()
    served.process.kill()
    wait_for(lambda: not channel.address(ran.path).exists())
    run.resume()
    assert (command.communicate()[1], command.returncode) == (WARM, 0)
    wait_for(lambda: not any(map(alive, family)))


@pytest.mark.slow
def test_no_run_has_the_old_code_after_an_upgrade(ran, serve, tmp_path):
    site = tmp_path / "site"
    for name in ("config", "econsurvey", "econsurvey_cli", "flows", "schemas", "tasks"):
        shutil.copytree(ROOT / name, site / name)
    plant_own_code(tmp_path)
    served = serve(ran, "--port", "0", PYTHONPATH=str(site))

    def upgrade(file, old, new):
        (site / file).write_text((site / file).read_text().replace(old, new))

    upgrade("econsurvey/stages/responses/stage.py", "sample set aside", "sample left out")
    run = served.ended(served.start("estimate", year=ran.year, publish=False))
    assert run["state_type"] == "COMPLETED", run["state"]["message"]
    assert "sample left out" in str(ran.store.current(ran.year).stages["responses"].notes)

    wait_for(channel.address(ran.path).exists)
    upgrade("econsurvey_cli/headline.py", "national totals", "totals of the nation")
    for first_line in ("is loading the upgraded code", WARM):
        ended = served.shell.run(*rerun(ran))
        assert first_line in ended.stderr
        assert "totals of the nation" in ended.stdout
        wait_for(channel.address(ran.path).exists)


@pytest.mark.slow
def test_what_is_paused_in_the_ui_stays_paused(fresh, serve):
    fresh.configure(schedule=dict.fromkeys(("select", "estimate", "cycle"), "0 6 15 3 *"))
    served = serve(fresh, "--port", "0")
    served.api.post(f"/deployments/{served.deployment('select')}/pause_deployment")
    schedules = f"/deployments/{served.deployment('estimate')}/schedules"
    [schedule] = served.api.get(schedules).json()
    served.api.patch(f"{schedules}/{schedule['id']}", json={"active": False}).raise_for_status()
    served.process.terminate()
    served.process.wait()

    served = serve(fresh, "--port", "0")
    found = {
        name: served.api.get(f"/deployments/{served.deployment(name)}").json()
        for name in ("select", "estimate", "cycle")
    }
    switches = [(one["paused"], one["schedules"][0]["active"]) for one in found.values()]
    assert switches == [(True, True), (False, False), (False, True)]
    assert served.console.count("paused in the UI") == 2


@pytest.mark.slow
def test_a_cold_run_finishes_unread_and_names_the_profile_that_it_follows(served, fresh, tmp_path):
    (tmp_path / "prefect").mkdir()
    profile = f'active = "office"\n[profiles.office]\nPREFECT_API_URL = "{served.url}/api"'
    (tmp_path / "prefect/profiles.toml").write_text(profile)
    words = ("run", fresh, "--year", fresh.year, "--no-publish")
    with Shell(tmp_path).start(*words, stderr=subprocess.STDOUT) as command:
        first = command.stdout.readline()
        command.stdout.close()
    assert f"at {served.url}/api, which the Prefect profile 'office' names." in first
    assert (command.returncode, fresh.store.current(fresh.year).revision) == (0, 1)
