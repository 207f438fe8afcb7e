"""Which requests go through the proxy that the environment names. Loopback's never do."""

import ipaddress
import os
from contextlib import suppress
from urllib.parse import urlsplit

_LOOPBACK = ("127.0.0.1", "localhost")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def proxy_for(url: str) -> str | None:
    """Return the proxy for a request to `url`, or None if it goes straight there."""
    from urllib.request import proxy_bypass

    parts = urlsplit(url)
    proxy, host = _variable(parts.scheme) or _variable("all"), parts.hostname or ""
    if not proxy or is_loopback(host) or proxy_bypass(parts.netloc.rpartition("@")[2]):
        return None
    for entry in _exempt():
        with suppress(ValueError):
            if ipaddress.ip_address(host) in ipaddress.ip_network(entry.strip("[]"), strict=False):
                return None
    return _with_scheme(proxy)


def exempting(*hosts: str) -> dict[str, str]:
    """Return the variables that exempt loopback and `hosts`, besides the user's own exemptions."""
    exempt = _exempt()
    return _no_proxy(exempt if exempt == ["*"] else [*exempt, *_LOOPBACK, *hosts])


def for_prefect(url: str | None) -> dict[str, str]:
    """Return the variables under which Prefect's client reaches `url`, or a server of our own.

    That client is httpx, which fails on a proxy or an exemption that it cannot read, even where
    neither applies.
    """
    try:
        host, direct = urlsplit(url or "").hostname, not url or not proxy_for(url)
    except ValueError:  # the request reports a malformed address
        host, direct = None, True
    exempt = exempting(*[host] if host and direct else [])["no_proxy"].split(",")
    readable = [entry for entry in exempt if _is_readable_exemption(entry)]
    if not direct:
        return _no_proxy(readable)
    if readable != exempt or not all(_is_usable(_variable(s)) for s in ("http", "https", "all")):
        # In a list, only httpx takes this for every host. The S3 client keeps its proxy.
        exempt.append("*")
    return _no_proxy(exempt)


def _variable(scheme: str) -> str:
    return os.environ.get(f"{scheme}_proxy", os.environ.get(f"{scheme.upper()}_PROXY", ""))


def _exempt() -> list[str]:
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    return listed.replace(",", " ").split()


def _no_proxy(entries: list[str]) -> dict[str, str]:
    return dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join(dict.fromkeys(entries)))


def _with_scheme(proxy: str) -> str:
    return proxy if "://" in proxy else f"http://{proxy}"


def _is_usable(proxy: str) -> bool:
    try:
        parts = urlsplit(_with_scheme(proxy))
        return parts.scheme in ("http", "https") and parts.port != 0
    except ValueError:
        return False


def _is_readable_exemption(entry: str) -> bool:
    if "[" in entry or not entry.isascii():
        return False
    with suppress(ValueError):
        return bool(ipaddress.ip_address(entry))
    try:
        return urlsplit(_with_scheme(entry)).port != 0
    except ValueError:
        return False
