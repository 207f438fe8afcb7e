"""Under Chromy's method: the size of each stratum that makes `design.sample_size` exactly."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.stages.sampling.budget import affordable_targets

Sizer = Callable[[float, "pd.Series[int] | None"], pd.DataFrame]
"""Gives each stratum's `size`, its `next` possible size and the `need` that its size covers, at a
common target and with at least the sizes given."""


def fit_sizes(sizer: Sizer, *, wanted: int) -> "tuple[float, pd.Series[int]]":
    """Return the strictest common target that `wanted` can buy, and sizes that sum to `wanted`.

    What the target leaves over goes to the strata with least to spare. A stratum must leave
    `design.min_sample` to chance, so its next possible size can be several companies away.
    """
    targets = affordable_targets(lambda at: int(sizer(at, None)["size"].sum()), wanted=wanted)
    nearest: list[int] = []
    for target in targets:
        strata = sizer(target, None)
        while spare := wanted - int(strata["size"].sum()):
            steps = (strata["next"] - strata["size"]).to_numpy()
            raised = np.zeros(len(strata), dtype=bool)
            for h in np.argsort((strata["size"] - strata["need"]).to_numpy(), kind="stable"):
                if 0 < steps[h] <= spare:
                    raised[h], spare = True, spare - steps[h]
            if not raised.any():
                nearest = nearest or [wanted - spare, wanted - spare + steps[steps > 0].min()]
                break
            strata = sizer(target, strata["next"].where(raised, strata["size"]))
        else:
            return target, strata["size"]
    raise SettingsError(
        f"design.sample_size is {wanted:,}, which the strata cannot make exactly, since each must "
        f"leave design.min_sample to chance or be taken whole. Use {nearest[0]:,} or "
        f"{nearest[1]:,}."
    )
