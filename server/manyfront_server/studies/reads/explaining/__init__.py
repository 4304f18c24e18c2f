"""Explain and Predict. `explanation` gathers what the other modules find and put into words."""
