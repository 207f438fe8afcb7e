"""One Prefect task per stage: read, fan out on Dask, validate, write."""

import econsurvey  # noqa: F401 (it keeps released import paths working)
