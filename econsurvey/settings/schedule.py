"""Crons and time zones, as `[schedule]` states them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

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
