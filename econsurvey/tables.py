"""What a stage hands to later ones, be it held in memory or stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa


def stream_options(*, local: bool) -> pa.ipc.IpcWriteOptions:
    """A working table is compressed only for a network, where its bytes cost more than that."""
    return pa.ipc.IpcWriteOptions(compression=None if local else "lz4", use_threads=False)


class Table(Protocol):
    """A table in one or more parts, each of which a worker can read by itself."""

    @property
    def parts(self) -> Sequence["Table"]: ...

    @property
    def rows(self) -> int: ...

    def read(self, columns: Sequence[str] | None = None) -> pd.DataFrame: ...


class Output(Protocol):
    """The tables of one stage by name, and the `facts` that it recorded."""

    @property
    def facts(self) -> Mapping[str, Any]: ...

    def __contains__(self, table: str) -> bool: ...

    def __getitem__(self, table: str) -> Table: ...


@dataclass(frozen=True)
class HeldTable:
    frames: tuple[pd.DataFrame, ...]

    @property
    def parts(self) -> list["HeldTable"]:
        return [HeldTable((frame,)) for frame in self.frames]

    @property
    def rows(self) -> int:
        return sum(map(len, self.frames))

    def read(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        parts = [frame[list(columns or frame.columns)] for frame in self.frames]
        return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


@dataclass(frozen=True)
class HeldOutput:
    tables: dict[str, HeldTable] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __contains__(self, table: str) -> bool:
        return table in self.tables

    def __getitem__(self, table: str) -> HeldTable:
        return self.tables[table]


@dataclass(frozen=True)
class Layered:
    """Stages seen as one. A later one's table takes the place of an earlier one's of that name."""

    layers: tuple[Output, ...]

    @property
    def facts(self) -> dict[str, Any]:
        return {name: fact for layer in self.layers[::-1] for name, fact in layer.facts.items()}

    def __contains__(self, table: str) -> bool:
        return any(table in layer for layer in self.layers)

    def __getitem__(self, table: str) -> Table:
        return next((one for one in self.layers[::-1] if table in one), self.layers[0])[table]


def hold(**tables: pd.DataFrame | None) -> dict[str, HeldTable]:
    return {name: HeldTable((table,)) for name, table in tables.items() if table is not None}


def read_if_any(output: Output, name: str) -> pd.DataFrame | None:
    return output[name].read() if name in output else None
