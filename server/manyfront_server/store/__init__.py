"""Redis: keys, commits, the format version and the embedded server."""
