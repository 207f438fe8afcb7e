"""`econsurvey serve` as an operator meets it. SCREENSHOTS=docs/images renews the manual's."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.served import FINAL
from tests.services import alive, wait_for


def screenshot(page, name, height=900):
    if folder := os.environ.get("SCREENSHOTS"):
        page.wait_for_timeout(8000)  # the timeline is drawn slowly without a graphics card
        area = {"x": 0, "y": 0, "width": 1200, "height": height}
        page.screenshot(path=Path(folder) / f"ui-{name}.png", clip=area)


@pytest.mark.slow
def test_a_schedule_fires_and_the_form_reruns_it(economy, tmp_path, serve, chromium):
    survey = economy.copy(tmp_path / "aces")
    offset = survey.year - datetime.now(UTC).year
    survey.configure(schedule={"cycle": 10, "year_offset": offset})
    served = serve(survey, "--port", "0")
    assert re.search(rf"cycle/aces-\w+ +every 10 s .* UTC +{survey.year}", served.console)

    [fired] = wait_for(lambda: served.runs("PENDING", "RUNNING", *FINAL))
    served.api.post(f"/deployments/{fired['deployment_id']}/pause_deployment").raise_for_status()
    assert fired["auto_scheduled"]

    page = chromium.new_page(viewport={"width": 1200, "height": 900})
    page.set_default_timeout(60_000)
    page.route(lambda url: not url.startswith(served.url), lambda route: route.abort())
    page.goto(f"{served.url}/v2/deployments/deployment/{served.deployment('rerun')}/run")
    page.get_by_role("tab", name="int", exact=True).click()
    page.get_by_role("tabpanel", name="int").locator("input").fill(str(survey.year))
    page.get_by_role("button", name="Select from_stage").click()
    page.get_by_role("option", name="weights").click()
    page.get_by_role("textbox", name="reason").fill("Outlier review")
    page.get_by_role("switch", name="publish").click()
    screenshot(page, "rerun-form")

    fired = served.ended(fired["id"])
    assert fired["state_type"] == "COMPLETED", fired["state"]["message"]
    assert fired["name"].startswith(f"aces {survey.year} revision 1")
    survey.configure(estimation={"outliers": "none"})
    with page.expect_response(re.compile("create_flow_run")) as submitted:
        page.get_by_role("button", name="Submit").click()
    rerun = served.ended(submitted.value.json()["id"])
    assert rerun["state_type"] == "COMPLETED", rerun["state"]["message"]
    assert len(served.runs(*FINAL)) == 2, "an operation is one flow run"

    manifest = survey.store.current(survey.year)
    assert (manifest.revision, manifest.reason) == (2, "Outlier review")
    assert manifest.flow_run == rerun["id"]
    assert "sample" in manifest.reused
    assert "outliers" not in manifest.reused

    page.goto(f"{served.url}/v2/runs/flow-run/{rerun['id']}?tab=Artifacts")
    for artifact in ("progress", "variance", "gates"):
        page.get_by_role("heading", name=f"aces-{survey.year}-{artifact}").wait_for()
    screenshot(page, "run")
    page.get_by_role("heading", name=f"aces-{survey.year}-gates").click()
    screenshot(page, "gates", height=520)
    page.get_by_role("cell", name="passed", exact=True).first.wait_for()
    page.close()

    family = served.family()
    served.process.terminate()
    assert served.process.stdout.read() == "Stopped.\n"
    assert served.process.wait() == 0
    assert not any(map(alive, family))


@pytest.mark.slow
def test_forms_sent_at_once_each_make_one_run(economy, serve):
    served = serve(economy, "--port", "0")
    later = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2200-01-01T00:00:00Z"}}
    with ThreadPoolExecutor(4) as operators:
        made = set(operators.map(lambda _: served.start("select", state=later), range(40)))
    assert len(made) == 40
    assert {run["id"] for run in served.runs("SCHEDULED")} == made


@pytest.mark.slow
def test_two_surveys_share_a_server_and_a_kill_leaves_no_orphan(economy, tmp_path, serve):
    one, two = (economy.copy(tmp_path / top / "aces") for top in ("one", "two"))
    one.configure(schedule={"missing_inputs": "wait", "poll_seconds": 0.5})
    two.configure(schedule={"timezone": "America/New_York"})
    auth = ("operator", "secret")
    first = serve(one, "--port", "0", auth=auth, PREFECT_SERVER_API_AUTH_STRING=":".join(auth))
    joined = {"PREFECT_API_URL": f"{first.url}/api", "PREFECT_API_AUTH_STRING": ":".join(auth)}
    second = serve(two, auth=auth, **joined)
    assert len(first.post("/deployments/filter")) == 10
    assert first.api.post("/deployments/filter", auth=None).status_code == 401
    assert second.api.post(
        f"/deployments/{second.deployment('rerun')}/create_flow_run",
        json={"parameters": {"from_stage": "weights", "reason": " "}},
    ).is_client_error

    # Years late, and in New York still 2011.
    due = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2012-01-01T03:00:00Z"}}
    late = second.ended(second.start("estimate", state=due))
    assert (late["name"], late["state_type"]) == ("aces 2010 estimate", "FAILED")
    assert "responses_2010.csv: the file does not exist" in late["state"]["message"]

    register = one.input_path("register")
    held = register.rename(tmp_path / "held")
    waiting = first.start("select", year=one.year)
    wait_for(lambda: first.run(waiting)["name"].endswith("waiting for register"))
    held.rename(register)
    assert first.ended(waiting)["state_type"] == "COMPLETED"
    assert two.stored_files() is None

    second.process.terminate()
    assert second.process.wait() == 0
    waiting = first.start("estimate", year=2010)
    wait_for(lambda: "waiting for responses" in first.run(waiting)["name"])
    family = first.family()
    first.process.kill()
    wait_for(lambda: not any(map(alive, family)))
    assert serve(one, "--port", "0").run(waiting)["state_type"] == "CANCELLED"
