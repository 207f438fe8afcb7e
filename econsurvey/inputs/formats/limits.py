"""Limits far above real use, past which a file is taken to be damaged or not a table."""

from econsurvey.errors import refuse

MOST_COLUMNS = 20_000
LONGEST_FIELD = 100_000
LONGEST_RECORD = 16 << 20
LARGEST_UNPACKED = 64 << 30
# Tables shrink to a fifth or a twentieth. Small files may shrink as they like.
HIGHEST_PACKING = 200
ANY_PACKING_BELOW = 128 << 20

LONG_FIELD = (
    f"a value is longer than the limit of {LONGEST_FIELD:,} characters",
    "Shorten it, or look for a quotation mark left open.",
)
LONG_RECORD = (
    f"the row is longer than the limit of {LONGEST_RECORD >> 20} MB",
    "Look for a quotation mark left open.",
)


def check_columns(file: str, count: int) -> None:
    if count > MOST_COLUMNS:
        fault = f"it has {count:,} columns, and the limit is {MOST_COLUMNS:,}"
        refuse(file, fault, "Export only the columns that the survey reads.")


def check_unpacked(file: str, unpacked: int, stored: int) -> None:
    """Refuse a compressed file, given the bytes that `stored` bytes of it unpack to."""
    if unpacked > LARGEST_UNPACKED:
        fault = f"it unpacks to more than the limit of {LARGEST_UNPACKED >> 30} GB"
    elif unpacked > max(ANY_PACKING_BELOW, HIGHEST_PACKING * stored):
        fault = f"it unpacks to more than the limit of {HIGHEST_PACKING} times its size"
    else:
        return
    refuse(file, fault, "If it is sound, unpack it or save it as plain CSV.")
