"""Checks the Sobol indices against SALib's, and the intervals against unseen results."""
