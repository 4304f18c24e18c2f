"""A study run under a seeded series of faults, and checked against the workers' own records."""
