"""tc's own HDF5 files, and the formats of other programs."""
