"""A function for each command. `main.COMMANDS` lists them, and their docstrings are the help."""
