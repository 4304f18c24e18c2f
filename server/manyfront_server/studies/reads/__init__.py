"""The calls that only read. They go straight to the store, and never wait in a lane."""
