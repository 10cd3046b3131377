"""The steps of coupled cluster by fragments."""
