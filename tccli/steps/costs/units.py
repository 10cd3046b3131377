"""Time is counted in multiply-adds in double precision. Work of other kinds has the count that takes equally long."""

SINGLE_PRODUCT = 0.55  # a multiply-add in single precision
COULOMB_INTEGRAL = 300
KERNEL_PAIR = 600  # the correlator between two grid points
GATHER = 30  # one element moved

ITERATIONS = 13  # of a solver, typically
