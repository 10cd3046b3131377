"""The commands that run many calculations: scans, searches for structures, reactions and enthalpies."""
