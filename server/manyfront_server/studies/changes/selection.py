"""When survival selection runs, and when a study has stalled."""

from manyfront_server import engine
from manyfront_server.engine.analysis import improvement
from manyfront_server.studies.state import status
from manyfront_server.studies.state.study import Study


def select_if_due(study: Study) -> None:
    """Runs a selection if one is due."""
    _check_stall(study)
    progress = study.progress
    batch = engine.selection_interval(study.plan, study.state)
    if study.generational:
        due = progress.proposed >= batch and not status.outstanding(progress)
    else:
        due = len(study.inbox) >= batch
    if due or (study.inbox and status.finished(study.definition, progress)):
        select(study)


def select(study: Study) -> None:
    if study.generational:  # so that a generation does not depend on the order of its results
        study.inbox.sort(key=lambda record: record.id)
    results = study.results(study.inbox)
    study.advance(engine.select(study.plan, study.state, results) if len(results) else study.state)


def rebuild(study: Study) -> None:
    """Starts the method again from all results, under the study's present definition."""
    study.advance(engine.rebuild(study.plan, study.state, study.ledger().results()))


def restart_stop_window(study: Study) -> None:
    """Gives the study a whole window before the stop rule is looked at again."""
    progress = study.progress
    progress.stalled = False
    progress.stall_check = study.result_count + study.definition.spec.stop.window


def _check_stall(study: Study) -> None:
    rule, progress = study.definition.spec.stop, study.progress
    if not rule.window or progress.stalled or study.result_count < progress.stall_check:
        return
    progress.stall_check = study.result_count + rule.window // 4
    ledger = study.ledger()
    gain = improvement(ledger.objectives, ledger.feasible, rule.window)
    progress.stalled = gain is not None and gain < rule.tolerance
