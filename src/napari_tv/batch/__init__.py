"""Files, folders and Dask arrays through a recipe: jobs, tiles as tasks, and resuming."""
