"""FCIDUMP files, read and written."""
