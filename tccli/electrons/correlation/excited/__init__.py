"""Excited states, by EOM-CCSD."""
