"""The stated limits. The engine holds those on directions and population."""

from manyfront_server.studies.errors import invalid

OBJECTIVES = 30
VARIABLES = 2_000
CONSTRAINTS = 1_000
RULES = 100
CASES = 100
FIDELITIES = 8
FORMULAS = 200
LIST_VALUES = 10_000
OUTPUTS = 2_000
MODELLED_OUTPUTS = 40
TRIALS_PER_CALL = 10_000
IMPORT_ROWS = 500_000

NAME = 128
LABEL = 256
REASON = 2_000
PATH = 1_000
LOG = 4_000
FORMULA = 2_000
ALL_FORMULAS = 50_000  # characters, with those of the rules and conditions
NESTING = 50
SOURCE = 600
SOURCES = 8_000  # characters of all the sources of one run

LEAST_COST = 1e-6  # of a fidelity
BOUND = 1e300  # the width of a range must not overflow
WHOLE = 10**15  # doubles hold these exactly
STEPS = 10**12  # between 0 and a bound, so that neighbours stay apart

SPEC_BYTES = 1_500_000  # a Study holds the spec and the chosen method, and must fit a reply
REPLY_BYTES = 4 * 2**20 - 2**16

LEASE_SECONDS = 366 * 24 * 3600
WAIT_SECONDS = 3600


def at_most(field: str, count: int, limit: int, way_out: str = "") -> None:
    if count > limit:
        raise invalid(
            field, f"{count:,} is over the limit of {limit:,}" + (way_out and f"; {way_out}")
        )


def per_call(field: str, count: int) -> None:
    at_most(field, count, TRIALS_PER_CALL, "use several calls")


def short_text(field: str, text: str, limit: int = NAME) -> None:
    if len(text) > limit:
        raise invalid(field, f"it has {len(text):,} characters; at most {limit} are allowed")
