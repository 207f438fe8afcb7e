"""Who holds a survey year."""

import contextlib
import os
import platform
import uuid
from pathlib import Path
from typing import Self

import psutil

from econsurvey.store import provenance
from econsurvey.store.manifest import Record


class Holder(Record):
    who: str
    """The user and the host."""
    process: int
    command: str
    since: str
    machine: str
    token: str

    @classmethod
    def this_process(cls, command: str) -> Self:
        return cls(
            who=provenance.who(),
            process=os.getpid(),
            command=command,
            since=provenance.now(),
            machine=_machine(),
            token=uuid.uuid4().hex,
        )

    def is_known_dead(self) -> bool:
        if self.machine != _machine():
            return False
        try:
            return bool(psutil.Process(self.process).status() == psutil.STATUS_ZOMBIE)
        except psutil.Error as error:
            return isinstance(error, psutil.NoSuchProcess)

    def __str__(self) -> str:
        command = f"`{self.command}` by " if self.command else ""
        since = self.since.replace("T", " ")[:19]
        return f"{command}{self.who}, process {self.process}, since {since} UTC"


def refusal(root: str, year: int, holder: Holder | None) -> str:
    named = f": {holder}" if holder else ""
    return f"Another run is working on {year} in {root}{named}. Start this one when it has ended."


def _machine() -> str:
    """Name the space in which a process id has meaning: containers may share a host's name."""
    parts = [platform.node()]
    with contextlib.suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)
