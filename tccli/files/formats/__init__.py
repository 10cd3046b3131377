"""One module for each text format. All are parsed here: PySCF’s own parsers can evaluate their input."""
