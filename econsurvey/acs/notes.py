"""What has to be said about a figure: why it is not available, or how it was obtained."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Notes = NDArray[np.int8]


class Note(IntEnum):
    """In rising order of gravity: a derived figure inherits the gravest note of its inputs."""

    NONE = 0
    CONTROLLED = 1
    FIXED = 2
    PROPORTION = 3
    NEGATIVE_ROOT = 4
    WHOLE = 5
    SAME_REPLICATES = 6
    NO_SAMPLING_ERROR = 7
    # From here on there is no standard error.
    TOO_FEW_FOR_MARGIN = 8
    EMPTY_REPLICATE = 9
    # From here on the figure stays out of all arithmetic.
    BLANK_MARGIN = 10
    MARGIN_WITHHELD = 11
    BLANK = 12
    ZERO_DENOMINATOR = 13
    NOT_APPLICABLE = 14
    TOO_FEW_TO_SHOW = 15
    NOT_COMPUTED = 16
    OPEN_ENDED = 17
    BOTTOM_CODED = 18
    TOP_CODED = 19


_WORDS = {
    Note.NONE: "",
    Note.CONTROLLED: "controlled estimate, without sampling error",
    Note.FIXED: "fixed value, without sampling error",
    Note.PROPORTION: "proportion formula",
    Note.NEGATIVE_ROOT: "ratio formula, as the proportion formula is 0 or less under its root",
    Note.WHOLE: "formula for a part that equals the whole",
    Note.SAME_REPLICATES: "all replicates agree; trust the SE of 0 only for a controlled estimate",
    Note.NO_SAMPLING_ERROR: "no sampling error",
    Note.TOO_FEW_FOR_MARGIN: "too few sample cases for a margin of error",
    Note.EMPTY_REPLICATE: "the denominator is 0 in a replicate",
    Note.BLANK_MARGIN: "no margin given; may be a controlled estimate or a coded median",
    Note.MARGIN_WITHHELD: "margin not applicable or not shown",
    Note.BLANK: "no estimate given",
    Note.ZERO_DENOMINATOR: "the denominator is 0",
    Note.NOT_APPLICABLE: "not applicable or not available",
    Note.TOO_FEW_TO_SHOW: "too few sample cases to show",
    Note.NOT_COMPUTED: "the estimate could not be computed",
    Note.OPEN_ENDED: "median in an open-ended class; only a bound is known",
    Note.BOTTOM_CODED: "bottom-coded median; only an upper bound is known",
    Note.TOP_CODED: "top-coded median; only a lower bound is known",
}
_WORDS_BY_CODE = np.array([_WORDS[note] for note in Note], dtype=object)


def in_words(notes: Notes) -> Any:
    """Return a string for one note, an array of strings for several."""
    return _WORDS_BY_CODE[notes]


def inherited(notes: Notes) -> Notes:
    """Keep the notes that explain a missing figure; the rest do not describe a derived one."""
    return np.where(notes >= Note.TOO_FEW_FOR_MARGIN, notes, Note.NONE).astype(np.int8)
