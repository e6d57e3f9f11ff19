"""Where jobs run: here, in local processes, or on a Dask cluster; and what makes two the same."""
