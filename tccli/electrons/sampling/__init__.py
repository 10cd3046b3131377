"""Monte Carlo on e^τ Φ. Arrays have the walker w as their last axis."""
