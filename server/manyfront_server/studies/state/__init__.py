"""A study in memory, how its parts are stored, and how they are shown."""
