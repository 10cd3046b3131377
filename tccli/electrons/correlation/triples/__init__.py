"""The (T) correction of ΛCCSD(T)."""
