import json
import os
import sqlite3
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest

from econsurvey.disclosure.headline import safe_headline
from econsurvey.errors import EconsurveyError, InputError, UnexpectedError
from econsurvey.settings import make_settings

COMPANY, VALUE = "ZQX-PLANTED-7731", "918273645546"


@pytest.fixture
def webhook():
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/hook", received
        server.shutdown()


def database_text(*, containing):
    """Return every row of Prefect's database, once it has recorded all of `containing`."""
    from flows.hosting.runtime import _deliver_reports

    _deliver_reports()
    for _ in range(100):
        with sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db")) as database:
            tables = database.execute("select name from sqlite_master where type = 'table'")
            rows = [
                database.execute(f'select * from "{t}"').fetchall() for (t,) in tables.fetchall()
            ]
        if all(text in str(rows) for text in containing):
            return str(rows)
        time.sleep(0.2)
    pytest.fail(f"never recorded: {[text for text in containing if text not in str(rows)]}")


def plant(folder):
    def with_row(**row):
        return lambda table: pd.concat([table, pd.DataFrame([row])])

    place = {"company_id": COMPANY, "naics": "221122", "state": "TX"}
    sizes = {"payroll": VALUE, "employment": "9000"}
    folder.edit("register", with_row(establishment_id=COMPANY, **place, **sizes))
    folder.edit("responses", with_row(**place, new_equipment=VALUE))


def test_no_company_reaches_prefect_or_the_webhook(
    economy, run_flow, webhook, tmp_path, monkeypatch, caplog
):
    from econsurvey.stages.weighting import stage as weights

    folder, (url, received) = economy.copy(tmp_path / "planted"), webhook
    plant(folder)
    folder.configure(notify={"webhook": url})
    run_flow("cycle", folder, reason=f"checked {COMPANY}", publish=True)
    assert COMPANY in folder.store.current(folder.year).reason
    assert received == []

    with monkeypatch.context() as patch:
        patch.setattr(weights, "weight_sample", lambda *a, **k: {}[f"{COMPANY} {VALUE}"])
        folder.configure(estimation={"min_respondents": 3})
        with pytest.raises(UnexpectedError):
            run_flow("estimate", folder)

    folder.edit("responses", lambda table: table.replace(VALUE, f"{VALUE} or so"))
    monkeypatch.setenv("PREFECT__FLOW_RUN_ID", "as under a deployment")
    with pytest.raises(EconsurveyError, match="confidential details are in") as caught:
        run_flow("estimate", folder)
    assert VALUE in Path(str(caught.value).rpartition(" are in ")[2]).read_text()
    assert [report["message"] for report in received][1:] == [str(caught.value)]

    expected = ["planted 2024 revision 1: run", "planted-2024-headline", "planted-2024-gates"]
    expected += ["planted-2024-variance", "unexpected KeyError", "confidential details are in"]
    logs = [path.read_text() for path in Path(os.environ["PREFECT_HOME"]).glob("*.log")]
    for text in (database_text(containing=expected), caplog.text, str(received), *logs):
        assert COMPANY not in text
        assert VALUE not in text
        assert f"{int(VALUE):,}" not in text


def test_a_passing_fault_is_retried_and_bad_input_is_not(ran, run_flow, monkeypatch):
    from econsurvey.stages.responses import stage as responses

    sound, calls = responses.process_responses, []

    def fail_once(error):
        def process(*arguments, **options):
            calls.append(error)
            if calls.count(error) == 1:
                raise error
            return sound(*arguments, **options)

        monkeypatch.setattr(responses, "process_responses", process)

    ran.edit("responses", lambda table: table[::-1])
    fail_once(InputError([]))
    with pytest.raises(InputError):
        run_flow("estimate", ran)
    fail_once(ConnectionResetError())
    assert run_flow("estimate", ran) == 2
    assert len(calls) == 3


def test_the_headline_withholds_a_total_that_is_one_company():
    estimation = {"items": ["a", "b", "c"], "totals": {"ab": ["a", "b"]}}
    settings = make_settings({"preset": "aces", "estimation": estimation})
    amounts = pd.DataFrame(
        {"company_id": list("uvwxyz"), "a": [9.0, 0, 0, 0, 0, 0], "b": 5.0, "c": 5.0}
    )
    amounts["ab"] = amounts["a"] + amounts["b"]
    totals = (
        amounts.drop(columns="company_id").sum().rename_axis("item").reset_index(name="estimate")
    )
    shown = safe_headline(totals.assign(segment="all", geography="US", rse=1.0), amounts, settings)
    assert shown.dropna()["item"].tolist() == ["c"]
