"""Tasks of any kind, run in this process, on local workers or on MPI ranks."""
