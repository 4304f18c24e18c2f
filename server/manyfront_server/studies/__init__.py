"""The life of a study: trials, leases, budget, and when to run selection."""
