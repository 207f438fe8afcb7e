"""The `[schedule]` settings, with their crons and time zones."""

from datetime import UTC, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import field_validator

from econsurvey.settings.names import require_known
from econsurvey.settings.sections.base import Positive, Section

SCHEDULED = ("select", "estimate", "cycle")
OPERATIONS = (*SCHEDULED, "rerun", "study")
INTERVAL_SECONDS = range(10, 86_401)


def require_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'{name!r} is not a time zone; write one such as "America/New_York" or "UTC"'
        ) from None


def require_timing(timing: str | int) -> None:
    if isinstance(timing, int):
        if timing not in INTERVAL_SECONDS:
            raise ValueError("an interval is 10 to 86400 seconds; use a cron for a longer one")
        return
    try:
        if len(timing.split()) != 5:
            raise CronSimError("it needs five fields")
        next_time(timing, datetime.now(UTC))
    except (CronSimError, StopIteration) as error:
        raise ValueError(
            f"{timing!r} is not a cron ({str(error).lower() or 'it never comes'}); write minute, "
            'hour, day, month and weekday, as in "0 6 15 3 *" for 06:00 on 15 March'
        ) from None


def next_time(timing: str | int, after: datetime) -> datetime:
    """Return when a cron, read in the zone of `after`, or an interval next comes round."""
    if isinstance(timing, int):
        return after + timedelta(seconds=timing)
    return next(CronSim(timing, after))


class ScheduleSettings(Section):
    timezone: str = "UTC"
    """The zone of the crons and of the calendar year."""
    select: str | int | None = None
    """A five-field cron, or an interval of 10 to 86400 seconds."""
    estimate: str | int | None = None
    """Likewise."""
    cycle: str | int | None = None
    """Likewise, for both in one run."""
    year_offset: int | dict[str, int] = -1
    """Survey year less the year of the scheduled time; one number, or a table by deployment."""
    missing_inputs: Literal["fail", "wait"] = "fail"
    """A rerun or a study never waits."""
    poll_seconds: Positive = 300
    """How often a waiting run looks for its inputs."""
    wait_hours: Positive = 72
    """How long it waits before it fails."""

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, value: str) -> str:
        require_zone(value)
        return value

    @field_validator("select", "estimate", "cycle")
    @classmethod
    def _is_timing(cls, value: str | int | None) -> str | int | None:
        if value is not None:
            require_timing(value)
        return value

    @field_validator("year_offset")
    @classmethod
    def _keys_are_operations(cls, value: int | dict[str, int]) -> int | dict[str, int]:
        if isinstance(value, dict):
            require_known(value, OPERATIONS, "deployment")
        return value

    def survey_year(self, operation: str, scheduled: datetime) -> int:
        """Return the survey year of a run that was due at `scheduled`, whenever it starts."""
        offset = self.year_offset
        years = offset.get(operation, -1) if isinstance(offset, dict) else offset
        return scheduled.astimezone(ZoneInfo(self.timezone)).year + years
