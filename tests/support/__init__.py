"""What the tests share: real servers, real Redis, certificates and outside programs."""

import os
import shutil
import time

import pytest


def require(program):
    """Returns the program's path. Without it the test is skipped, or fails where none may be."""
    path = shutil.which(program)
    if path is None:
        lacking = pytest.fail if os.environ.get("MANYFRONT_NO_SKIP") == "1" else pytest.skip
        lacking(f"{program} is not installed")
    return path


def eventually(condition, seconds=60):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} did not come true in {seconds} s")
        time.sleep(0.02)
    return value
