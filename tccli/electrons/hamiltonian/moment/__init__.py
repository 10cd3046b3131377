"""The second-order moment U and its gradient, on the tabulated route."""
