"""What kernelid writes: its zarr stores, tables and figures. No file is ever left half-written."""
