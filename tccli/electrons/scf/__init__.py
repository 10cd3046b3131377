"""The bi-variational self-consistent field."""
