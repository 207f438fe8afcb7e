"""What a revision records of itself."""

import json
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from econsurvey.store.files import sha256

Status = Literal["selected", "estimated", "stopped"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class StoredFile(Record):
    path: str
    """From the root of the store, so that a store can be moved."""
    sha256: str
    rows: int = 0


class InputFile(Record):
    name: str
    sha256: str


class StageRecord(Record):
    """One stage's output. A later revision reuses it by naming the same files."""

    stage: str
    made_in: int
    settings: dict[str, Any]
    inputs: dict[str, list[InputFile]]
    upstream: dict[str, str]
    code: str
    tables: dict[str, list[StoredFile]]
    documents: dict[str, StoredFile] = {}
    facts: dict[str, Any]
    summary: str
    notes: list[str]
    seconds: float
    stamps: str = ""
    """Of large inputs: a hash of their names, sizes and times."""

    @property
    def content(self) -> str:
        """A hash of all that later stages can read of this one."""
        tables = {name: [file.sha256 for file in files] for name, files in self.tables.items()}
        return sha256(json.dumps([tables, self.facts], sort_keys=True).encode())


class Manifest(Record):
    year: int
    revision: int
    status: Status
    command: str
    reason: str
    who: str
    when: str
    seed: int
    settings: dict[str, Any]
    software: dict[str, str]
    flow_run: str | None
    stages: dict[str, StageRecord]
    reused: list[str]
    gates: list[dict[str, Any]]
    """Each check's result. Under `accepted`, an accepted failure has who, when and the reason."""
    data_docs: dict[str, StoredFile] = {}
    released: dict[str, str] | None = None
    """Who gave its draft to the public, and when."""

    @property
    def adopted(self) -> bool:
        """Whether its sample was drawn elsewhere."""
        return self.stage_with("adopted_sample") is not None

    def stage_with(self, table: str) -> StageRecord | None:
        """Return the last stage to make a table, since editing replaces some of `responses`."""
        return next((s for s in reversed(self.stages.values()) if table in s.tables), None)
