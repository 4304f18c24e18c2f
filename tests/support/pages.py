"""The docs' code blocks, for those that need more around them than `test_docs.py` gives."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
BASH = ("bash", "-euo", "pipefail", "-c")


def block(page, words):
    """The one fenced block of a page that has these words."""
    blocks = re.findall(r"^```\w.*?\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    (found,) = (code for code in blocks if words in code)
    return found
