"""The steps of a calculation. Each module has one step and its result, with all that others must know of them."""
