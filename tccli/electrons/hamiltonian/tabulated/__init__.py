"""The route for atoms and Boys–Handy correlators: whole tables of the maps, at n⁴ a grid point."""
