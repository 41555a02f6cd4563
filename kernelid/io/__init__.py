"""Files: readers for users' data, and the one zarr writer."""
