"""Manyfront beside its peers, in one run, with synced writes on both sides."""
