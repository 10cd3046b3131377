"""Geometries, as files and as text in a deck."""
