"""Structures and Hessians from a density functional."""
