"""Tensors over occupied and virtual orbitals, and the engine that evaluates equations between them."""
