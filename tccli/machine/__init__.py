"""Cores, memory, scratch files and workers."""
