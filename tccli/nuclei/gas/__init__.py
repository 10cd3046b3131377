"""The ideal gas: normal modes, internal rotors and partition functions."""
