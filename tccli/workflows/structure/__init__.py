"""The searches for the structures of a deck's species, with the energy and the gas of each."""
