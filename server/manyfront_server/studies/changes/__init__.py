"""What each call does to a study in memory. Nothing here waits or does I/O."""
