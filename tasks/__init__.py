"""One Prefect task per stage: read, fan out on Dask, validate, write."""
