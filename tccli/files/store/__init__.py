"""HDF5 files of runs and scans. The layout is described in docs/file-format.md."""
