"""The `manyfront` command. It has no public Python names."""
