"""Where designs fail, in the user's names and values."""

import math

import numpy as np

from manyfront.v1 import explanation_pb2 as pb
from manyfront_server.engine.analysis.failure_ranges import Region, Span, failure_regions
from manyfront_server.studies.reads.columns import to_columns
from manyfront_server.studies.reads.words import between, setting
from manyfront_server.studies.spec.packing import DOUBLES
from manyfront_server.studies.state.ledger import FAILED, KINDS, Snapshot

MOST_PLOTTED, PLOTTED_NUMBERS = 2_000, 65_000
SCANNED_NUMBERS = 500_000  # of the designs that finished last


def explain(snapshot: Snapshot) -> pb.ExplainResponse:
    """Returns the part of an explanation that is about failed designs."""
    problem, rows = snapshot.ledger.problem, snapshot.ledger.finished_rows
    names = problem.variables.names
    designs, failed = rows[:, 2 : 2 + len(names)], rows[:, 1] % KINDS == FAILED
    response = pb.ExplainResponse()
    if not failed.any():
        return response
    plotted = np.flatnonzero(failed)[-min(MOST_PLOTTED, PLOTTED_NUMBERS // len(names)) :]
    response.failed.total = total = int(failed.sum())
    response.failed.ids = rows[plotted, 0].astype(DOUBLES).tobytes()
    response.failed.variables.extend(to_columns(names, designs[plotted]))

    latest = slice(-(SCANNED_NUMBERS // len(names)), None)
    designs, failed = designs[latest], failed[latest]
    designs = np.where(problem.formulas.reset_inactive(designs)[1], np.nan, designs)
    regions = failure_regions(designs, failed, problem.variables.unordered)
    response.failure_ranges.extend(_range(snapshot, region) for region in regions)
    sentences = [it.text for it in response.failure_ranges]
    if regions:
        others = len(failed) - sum(region.designs for region in regions)
        failures = failed.sum() - sum(region.failed for region in regions)
        sentences.append(f"Of the other {others:,} designs, {failures or 'none'} failed.")
    else:
        where = ", in no range more than chance explains" if 1 < total < len(rows) else ""
        sentences.append(f"{total:,} of {len(rows):,} designs failed{where}.")
    response.findings.extend(pb.Finding(topic=pb.TOPIC_FAILURES, text=it) for it in sentences)
    return response


def _range(snapshot: Snapshot, region: Region) -> pb.FailureRange:
    spans, conditions = zip(*(_span(snapshot, span) for span in region.spans), strict=True)
    share = "all" if region.failed == region.designs else f"{region.failed:,} of"
    text = f"Where {' and '.join(conditions)}, {share} {region.designs:,} designs failed."
    return pb.FailureRange(spans=spans, designs=region.designs, failed=region.failed, text=text)


def _span(snapshot: Snapshot, span: Span) -> tuple[pb.Span, str]:
    """Returns a span, with an open end at the variable's bound, and the same as a condition."""
    variables, column = snapshot.ledger.problem.variables, span.variable
    name, unit = variables.names[column], snapshot.definition.spec.variables[column].unit
    start = span.low if math.isfinite(span.low) else min(variables.low[column], span.high)
    end = span.high if math.isfinite(span.high) else max(variables.high[column], span.low)
    low, high = variables.value(column, start), variables.value(column, end)
    if start == end:
        values = setting(low, unit)
    elif start != span.low:
        values = f"{setting(high, unit)} or less"
    elif end != span.high:
        values = f"{setting(low, unit)} or more"
    elif variables.lists[column]:
        values = f"from {setting(low)} to {setting(high, unit)}"
    else:
        values = f"from {between(start, end, unit)}"
    return pb.Span(variable=name, low=low, high=high), f"{name} is {values}"
