"""The generated stubs of `proto/manyfront/v1`."""
