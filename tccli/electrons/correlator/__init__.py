"""Each form of the correlator, behind the one contract of `contract.py`."""
