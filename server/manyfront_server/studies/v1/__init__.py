"""The generated classes of what is stored."""
