"""Numbers and lists as they stand in a sentence."""

from collections.abc import Iterable

from manyfront.v1.resources_pb2 import Value
from manyfront_server.studies.spec.variables import plain


def amount(number: float, unit: str = "", digits: int = 4) -> str:
    """Returns a rounded number with its unit, such as "1250 N". Whole digits all stay."""
    text = f"{number + 0.0:.{digits}g}"
    if "e+" in text and abs(number) < 1e7:
        text = f"{number:.0f}"
    return f"{text} {unit}".rstrip()


def between(low: float, high: float, unit: str = "") -> str:
    """Returns a range such as "2 to 3.5 mm", with enough digits to tell its ends apart."""
    digits = next((n for n in range(3, 17) if f"{low:.{n - 1}g}" != f"{high:.{n - 1}g}"), 0)
    if not digits:
        return amount(low, unit, 6)
    return f"{amount(low, '', digits)} to {amount(high, unit, digits)}"


def setting(value: Value, unit: str = "", digits: int = 4) -> str:
    """Returns a variable's value."""
    if value.HasField("number"):
        return amount(value.number, unit, digits)
    text = str(plain(value))
    return text.lower() if value.HasField("flag") else f"{text} {unit}".rstrip()


def series(items: Iterable[str], most: int = 6) -> str:
    """Returns "a, b and c" or, of too many, "a, b and 7 more"."""
    every = list(items)
    if len(every) > most:
        every[most - 1 :] = [f"{len(every) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))
