"""The parts of the estimates of memory and time that several steps share."""
