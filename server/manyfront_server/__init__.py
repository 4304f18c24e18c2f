"""The Manyfront server."""
