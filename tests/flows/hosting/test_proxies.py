"""Clients are built and asked which way they would go. No request leaves loopback."""

import os
import subprocess
from urllib.request import proxy_bypass

import httpx
import pytest

from tasks.plumbing import proxies
from tests.services import DEPLOY

PROXY = "http://127.0.0.1:9"
ENVIRONMENTS = [
    {"HTTP_PROXY": PROXY},
    {"ALL_PROXY": "socks5://127.0.0.1:9"},
    {"https_proxy": "socks4://127.0.0.1:9", "http_proxy": PROXY},
    {"http_proxy": PROXY, "NO_PROXY": "fd00::/8"},
    {"http_proxy": PROXY, "no_proxy": "intranet, [::1], 10.0.0.0/8"},
    {"NO_PROXY": "fd00::/8"},
]


@pytest.fixture
def environment(monkeypatch):
    def set_all(variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    return set_all


def goes_direct(url):
    with httpx.Client(verify=False) as client:
        return client._transport_for_url(httpx.URL(url)) is client._transport


def by_deploy_start(url, folder):
    (folder / "dask").write_text('#!/bin/sh\nprintf %s "$no_proxy"\n')
    (folder / "dask").chmod(0o755)
    variables = os.environ | {"ECONSURVEY_BIN": str(folder), "PREFECT_API_URL": url}
    command = [DEPLOY / "start", "dask-scheduler"]
    exempt = subprocess.check_output(command, env=variables, text=True)
    return {"no_proxy": exempt, "NO_PROXY": exempt}


@pytest.mark.parametrize("deployed", [False, True])
@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "localhost", "[::1]"])
@pytest.mark.parametrize("variables", ENVIRONMENTS)
def test_loopback_goes_direct_and_s3_keeps_its_proxy(
    environment, variables, host, deployed, tmp_path
):
    environment(variables)
    url = f"http://{host}:4200/api"
    environment(by_deploy_start(url, tmp_path) if deployed else proxies.for_prefect(url))
    assert goes_direct(url)
    assert not proxy_bypass("bucket.invalid")


@pytest.mark.parametrize("deployed", [False, True])
def test_a_server_elsewhere_keeps_its_proxy(environment, deployed, tmp_path):
    environment({"http_proxy": PROXY, "NO_PROXY": "fd00::/8,intranet"})
    url = "http://prefect.invalid/api"
    environment(by_deploy_start(url, tmp_path) if deployed else proxies.for_prefect(url))
    assert not goes_direct(url)
    assert goes_direct("http://intranet/")


def test_a_webhook_keeps_its_proxy_unless_it_is_exempt(environment):
    environment({"all_proxy": PROXY, "no_proxy": "fd00::/8,intranet.invalid"})
    environment(proxies.for_prefect(None))
    hosts = ("chat.invalid", "[fe00::1]", "[fd00::1]", "a.intranet.invalid", "127.0.0.9")
    assert [proxies.proxy_for(f"https://{host}/x") for host in hosts] == [PROXY] * 2 + [None] * 3
