"""Tell a database's URL from a path, and show it without its secrets."""

import re

_SCHEME = re.compile(r"[A-Za-z][\w+]+://")
_SECRET_OPTION = re.compile(r"[?&;]\w*(password|pwd|secret|token|key|connect)=.*", re.I | re.S)


def is_url(location: str) -> bool:
    return _SCHEME.match(location) is not None


def without_secrets(location: str) -> str:
    """Return a path as it is, and a URL without its password and options, even if malformed."""
    if not is_url(location):
        return location
    scheme, _, rest = location.partition("://")
    login, _, place = _SECRET_OPTION.sub("", rest).rpartition("@")
    user = login.partition(":")[0]
    return f"{scheme}://{user}{'@' * bool(user)}{place.partition('?')[0]}"
