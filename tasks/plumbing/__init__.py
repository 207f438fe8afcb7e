"""What every task needs: its run, reuse, Dask, retries and progress."""
