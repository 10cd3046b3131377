"""The equations of the electrons and their solvers. Nothing here knows of a deck or a file."""
