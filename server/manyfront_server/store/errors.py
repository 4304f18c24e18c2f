"""What can go wrong with the store. Each message is fit to show to a user."""


class StoreError(Exception):
    """The store cannot be used as it is."""


class StoreAwayError(StoreError):
    """Redis did not answer, or a write was not confirmed. It may or may not have happened."""


class StoreFullError(StoreError):
    """Redis is out of memory or disk, and refused a write."""


class FormatError(StoreError):
    """The store was written by a newer version."""
