"""The settings of a site, which change no result: `[compute]` and `[notify]`."""

from typing import Annotated

from pydantic import Field

from econsurvey.settings.sections.base import Count, Positive, Section, Text


class ComputeSettings(Section):
    workers: Count | None = None
    processes: bool = False
    scheduler: Text | None = None
    tls_ca_file: Text | None = None
    tls_cert: Text | None = None
    tls_key: Text | None = None
    patience_seconds: Positive = 300


class NotifySettings(Section):
    webhook: Annotated[str, Field(pattern="^https?://")] | None = None
