"""The settings of a site, which change no result: `[compute]` and `[notify]`."""

from typing import Annotated

from pydantic import Field

from econsurvey.settings.sections.base import Count, Positive, Section, Text


class ComputeSettings(Section):
    workers: Count | None = None
    """Dask threads. Unset, one for each core."""
    processes: bool = False
    """Use processes instead."""
    scheduler: Text | None = None
    """The address of a Dask scheduler; beyond loopback, `tls://`."""
    tls_ca_file: Text | None = None
    """The authority's certificate."""
    tls_cert: Text | None = None
    """This client's certificate."""
    tls_key: Text | None = None
    """Its key."""
    patience_seconds: Positive = 300
    """How long a stage waits on a scheduler that is silent or has no workers."""


class NotifySettings(Section):
    webhook: Annotated[str, Field(pattern="^https?://")] | None = None
    """A URL that is told when a run fails."""
