import asyncio

import httpx
import pytest

from flows.hosting import busy_database


@pytest.fixture
def post(monkeypatch):
    """Post to an app that gives these statuses in turn; return the answer and the bodies seen."""
    monkeypatch.setattr(busy_database, "_LONGEST_WAIT", 0)

    def run(*statuses):
        bodies = []

        async def app(scope, receive, send):
            body, more = b"", True
            while more:
                message = await receive()
                body, more = body + message["body"], message["more_body"]
            bodies.append(body)
            status = statuses[len(bodies) - 1]
            await send({"type": "http.response.start", "status": status})
            await send({"type": "http.response.body", "body": str(status).encode()})
            if status >= 500:
                raise RuntimeError(status)

        async def request():
            transport = httpx.ASGITransport(busy_database.RetryWhenBusy(app))
            async with httpx.AsyncClient(transport=transport) as client:
                return await client.post("http://localhost/", content=b"form")

        return asyncio.run(request()), bodies

    return run


def test_a_busy_answer_is_withheld_and_the_whole_request_repeated(post):
    answer, bodies = post(503, 503, 201)
    assert (answer.status_code, answer.text, bodies) == (201, "201", [b"form"] * 3)


def test_no_other_answer_is_repeated(post):
    assert post(409, 201)[0].status_code == 409
    with pytest.raises(RuntimeError, match="500"):
        post(500, 201)


def test_a_database_that_stays_busy_is_reported(post):
    with pytest.raises(RuntimeError, match="503"):
        post(*[503] * busy_database.ATTEMPTS, 201)
