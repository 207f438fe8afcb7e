"""An estimate with its standard error (SE), from the forms in which the ACS publishes one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from econsurvey.acs.notes import Note, Notes, in_words, inherited
from econsurvey.acs.special_values import Decoded, decode_strictly
from econsurvey.errors import MethodError

Z_90 = 1.645
_Z_90_UP_TO_2005 = 1.65


@dataclass(frozen=True, eq=False)
class Estimate:
    """One estimate or an array of them; arrays combine by position, as in NumPy.

    A `value` or `se` that is not available is NaN. `note` holds `Note` codes that say why, or
    which formula was used; `reason` has them in words.
    """

    value: NDArray[np.float64]
    se: NDArray[np.float64]
    note: Notes

    @property
    def moe(self) -> NDArray[np.float64]:
        """The 90% margin of error, 1.645 SE."""
        return Z_90 * self.se

    @property
    def reason(self) -> Any:
        return in_words(self.note)

    @property
    def operand(self) -> NDArray[np.float64]:
        """The value where it may enter arithmetic. With no margin it might be a coded median."""
        return np.where(self.note >= Note.BLANK_MARGIN, np.nan, self.value)

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.se[index], self.note[index])


def assemble(value: ArrayLike, se: ArrayLike, note: ArrayLike) -> Estimate:
    """Bring the parts to one shape, and blank whatever the notes say is not available."""
    value, se, note = broadcast(value, se, note)
    return Estimate(
        np.where(note >= Note.BLANK, np.nan, value)[()],
        np.where(note >= Note.TOO_FEW_FOR_MARGIN, np.nan, se)[()],
        note.astype(np.int8)[()],
    )


def broadcast(*arrays: ArrayLike) -> tuple[NDArray[Any], ...]:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = " and ".join(dict.fromkeys(str(np.shape(array)) for array in arrays))
        raise MethodError(f"Shapes {shapes} do not match. Give arrays of one length.") from None


def gravest_note(*estimates: Estimate) -> Notes:
    """Return the reason, if any, why a figure derived from `estimates` is incomplete."""
    return inherited(np.maximum.reduce(broadcast(*(each.note for each in estimates))))


def margin_divisor(year: ArrayLike | None = None) -> NDArray[np.float64]:
    """Return 1.65 up to 2005, else 1.645. The year of a multiyear period is its last."""
    if year is None:
        return np.asarray(Z_90)
    years = np.asarray(year)
    if years.dtype.kind not in "iuf" or not (years >= 1996).all():
        raise MethodError("The year must be a number from 1996 on, such as 2008.")
    return np.where(years <= 2005, _Z_90_UP_TO_2005, Z_90)


def standard_error(moe: ArrayLike, *, year: ArrayLike | None = None) -> NDArray[np.float64]:
    """Return MOE / 1.645 (1.65 up to 2005): 0 if controlled, NaN for other special values."""
    return from_moe(0, moe, year=year).se


def from_moe(estimate: ArrayLike, moe: ArrayLike, *, year: ArrayLike | None = None) -> Estimate:
    """Read estimates and their 90% margins of error, as numbers or as published text."""
    return from_decoded(
        decode_strictly(estimate, "estimate"),
        decode_strictly(moe, "margin"),
        divisor=margin_divisor(year),
    )


def from_se(estimate: ArrayLike, se: ArrayLike) -> Estimate:
    """Take estimates whose standard errors are known."""
    return from_decoded(
        decode_strictly(estimate, "estimate"), decode_strictly(se, "margin"), divisor=1.0
    )


def from_bounds(
    estimate: ArrayLike, lower: ArrayLike, upper: ArrayLike, *, year: ArrayLike | None = None
) -> Estimate:
    """Read 90% confidence bounds: MOE = max(upper − estimate, estimate − lower)."""
    centre, low, high = (fixed(each) for each in (estimate, lower, upper))
    value, least, most = broadcast(centre.value, low.value, high.value)
    if ((least > value) | (most < value)).any():
        raise MethodError(
            "An estimate lies outside its bounds. Give the estimate, the lower and the upper bound."
        )
    moe, divisor = broadcast(np.maximum(most - value, value - least), margin_divisor(year))
    note = np.maximum(inherited(centre.note), np.isnan(moe) * Note.MARGIN_WITHHELD)
    return assemble(value, moe / divisor, note)


def fixed(value: ArrayLike) -> Estimate:
    """Take a value without sampling error, such as a target or a census count."""
    decoded = decode_strictly(value, "estimate")
    return assemble(decoded.number, 0.0, np.maximum(decoded.note, Note.FIXED))


def from_decoded(estimate: Decoded, margin: Decoded, *, divisor: ArrayLike) -> Estimate:
    own, of_margin, by = broadcast(estimate.note, margin.note, divisor)
    se = np.where(of_margin == Note.CONTROLLED, 0.0, margin.number / by)
    return assemble(estimate.number, se, np.where(own != Note.NONE, own, of_margin))
