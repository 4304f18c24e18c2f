"""The methods beside their papers. `python -m benchmarks.papers --help` lists the parts."""
