"""The ways from a job to its integrals. Each route is one object, which knows what it refuses and what it costs."""
