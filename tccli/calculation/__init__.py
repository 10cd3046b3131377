"""One calculation: its route to the integrals, its steps, and the pipeline that runs and saves them."""
