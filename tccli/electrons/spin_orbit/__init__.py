"""Spin–orbit coupling: the lowering of a state, and the levels into which it splits."""
