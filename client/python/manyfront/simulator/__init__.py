"""Runs a program for each design, as a study file's [simulator] table describes.

This is what `manyfront run`, `work` and `check` are made of. It is not part of the Python API.
"""
