"""The socket of a served survey, which only the account that serves it can use."""

import hashlib
import json
import os
import socket
import stat
import struct
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

# Elsewhere a fork is not safe in the system's own libraries.
SUPPORTED = sys.platform == "linux"
# Set in the environment of a warm run.
WARM = "ECONSURVEY_WARM"

_LENGTH = struct.Struct("!I")
_CREDENTIALS = struct.Struct("3i")


def address(survey: Path) -> Path:
    """Return the socket for a survey.toml or its folder."""
    settings = survey / "survey.toml" if survey.is_dir() else survey
    mark = hashlib.sha256(os.fsencode(os.path.realpath(settings))).hexdigest()[:24]
    # Not TMPDIR, which differs between a login and cron, and may be too long for a socket.
    return Path(f"/tmp/econsurvey-{os.geteuid()}", mark)


def is_private(folder: Path) -> bool:
    status = folder.lstat()
    mine = status.st_uid == os.geteuid()
    return mine and stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077


def is_own_account(connection: socket.socket) -> bool:
    """Ask the kernel who is at the other end."""
    found = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    _, user, _ = _CREDENTIALS.unpack(found)
    return bool(user == os.geteuid())


def send(connection: socket.socket, files: Sequence[int] = (), **message: Any) -> None:
    data = json.dumps(message).encode()
    data = _LENGTH.pack(len(data)) + data
    sent = socket.send_fds(connection, [data], files) if files else 0
    if data[sent:]:
        connection.sendall(data[sent:])


def receive(connection: socket.socket) -> dict[str, Any]:
    """Return a message, with any descriptors under `files`. ConnectionError: the peer has gone."""
    files: list[int] = []

    def read(size: int) -> bytes:
        data = b""
        while len(data) < size:
            part, descriptors, *_ = socket.recv_fds(connection, size - len(data), 8)
            if not part:
                raise ConnectionError
            data += part
            files.extend(descriptors)
        return data

    message: dict[str, Any] = json.loads(read(*_LENGTH.unpack(read(_LENGTH.size))))
    return message | {"files": files}


def receive_socket(line: socket.socket) -> socket.socket:
    """Return the socket that another process sends as its only file."""
    [file] = receive(line)["files"]
    return socket.socket(fileno=file)
