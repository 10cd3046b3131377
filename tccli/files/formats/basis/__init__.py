"""Basis sets in files."""
