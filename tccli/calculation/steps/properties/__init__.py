"""The steps on which `total` does not depend."""
