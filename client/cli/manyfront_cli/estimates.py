"""Prints estimates, spreads and yields, so that none can be taken for a result."""

import math

from manyfront import Confirmation, Tolerance, Trial
from manyfront.v1.keys import wanted_yield
from manyfront.v1.resources_pb2 import StudySpec
from manyfront.wording import brief
from manyfront_cli.terminal import counted, rounded, say, say_paragraph, say_table

NOTABLE = 0.005  # a share of parts that is worth a sentence
_TAIL = 0.05  # of the 90% interval, at each end


def say_estimates(trials: list[Trial]) -> None:
    """Print the estimates of trials whose results have just been printed."""
    if not trials:
        return
    say("\nThose are results. The designs are judged by these estimates (± standard error):\n")
    cells = [_cells(trial) for trial in trials]
    say_table(
        ["id", *(heading for heading, _ in cells[0])],
        [[trial.id, *(text for _, text in own)] for trial, own in zip(trials, cells, strict=True)],
    )


def estimate_lines(trial: Trial) -> list[str]:
    """Return a trial's estimates, a line each."""
    lines = []
    for name in trial.estimates:
        spread = f", with a spread of {_spread(trial, name)}" if name in trial.spreads else ""
        lines.append(f"{name} = {_estimate(trial, name)}{spread}")
    return lines


def _cells(trial: Trial) -> list[tuple[str, str]]:
    """Return pairs of a heading and a cell, with the yield first."""
    cells = []
    for name in sorted(trial.estimates, key=lambda name: name in trial.spreads):
        cells.append((name, _estimate(trial, name)))
        if name in trial.spreads:
            cells.append(("spread", _spread(trial, name)))
    return cells


def _estimate(trial: Trial, name: str) -> str:
    value, error = trial.estimates[name], trial.estimate_errors[name]
    is_yield = trial.spreads and name not in trial.spreads
    return f"{percent(value)} ±{100 * error:.1f}" if is_yield else with_error(value, error)


def _spread(trial: Trial, name: str) -> str:
    return _deviation(trial.spreads[name], trial.estimates[name])


def with_error(value: float, error: float) -> str:
    """Return "1.234 ±0.012": two digits of the error, rounded up, and at most five of the value."""
    if not 0 < (size := max(abs(value), error)) < math.inf:
        return f"{brief(value)} ±{brief(error)}"
    place = math.floor(math.log10(max(size / 1e4, error / 10, 1e-300)))  # of the last digit
    shown = math.ceil(error / 10.0**place) * 10.0**place
    return f"{brief(round(value, -place) + 0.0)} ±{rounded(shown, 2)}"


def percent(share: float) -> str:
    """Return a share, which is 0% or 100% only if it is exactly that."""
    if 0.9995 <= share < 1:
        return ">99.9%"
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def unit_of(spec: StudySpec, output: str) -> str | None:
    units = {
        it.name: it.unit for table in (spec.constraints, spec.objectives) for it in table if it.unit
    }
    return units.get(output) or (units.get(output.rpartition(".")[0]) if spec.cases else None)


def say_tolerance(found: Tolerance, trial: Trial, spec: StudySpec, *, own_sigma: bool) -> None:
    """Print a trial's tolerance. `own_sigma` says that the scatter is the study's own."""
    sigmas = ", ".join(f"{name} {rounded(size, 3)}" for name, size in found.sigma.items())
    say_paragraph(f"Trial {trial.id}, with these standard deviations: {sigmas}")
    if found.outputs:
        say("\nEstimated by the models, not simulated:\n")
        _say_outputs(found, trial, spec)
        say()
        say_paragraph(_conclusion(found, spec))
    for warning in found.warnings:
        say()
        say_paragraph(warning)
    if found.confirmation:
        say()
        promised = own_sigma and spec.HasField("robust") and trial.feasible
        _say_confirmation(found.confirmation, list(found.outputs), spec, promised)


def _say_outputs(found: Tolerance, trial: Trial, spec: StudySpec) -> None:
    level = f" ({trial.fidelity})" if trial.fidelity else ""
    header = ["Output", f"Trial {trial.id}{level}", "Mean", "Spread", "90% of parts"]
    header += ["Within limits", "Mostly from", "Unit"]
    rows = []
    for name, it in found.outputs.items():
        cause = max(shares := found.shares[name], key=shares.__getitem__)
        rows.append(
            [
                name,
                trial.outputs[name],
                with_error(it.mean, found.errors[name]),
                _deviation(found.spreads[name], it.mean),
                _range(it.low, it.high),
                percent(found.chances[name]) if name in found.chances else None,
                f"{cause} ({shares[cause]:.0%})" if shares[cause] else None,
                unit_of(spec, name),
            ]
        )
    say_table(header, rows, skip_empty=True)


def _conclusion(found: Tolerance, spec: StudySpec) -> str:
    cause = f" The scatter of {found.main_cause} does the most harm." if found.main_cause else ""
    if not spec.constraints:
        return f"The study has no constraints, so every part passes.{cause}"
    ends = (found.yield_, found.yield_low, found.yield_high)
    share, low, high = (percent(it or 0.0) for it in ends)
    if ends[1:] == (0, 1):
        return f"The estimated yield is {share}, but the true one could be anything.{cause}"
    likely = "above 99.9%" if low in (">99.9%", "100.0%") else f"from {low} to {high}"
    return f"The estimated yield is {share}, and very likely {likely}.{cause}"


def _say_confirmation(
    shown: Confirmation, outputs: list[str], spec: StudySpec, promised: bool
) -> None:
    """Print what real runs showed of a design, which the study may have `promised` its yield."""
    waiting = f"{counted(shown.waiting, 'run')} still to end."
    if not shown.runs:
        say(f"Real runs: none yet, with {waiting}")
        return
    failed = f", and {shown.failed:,} gave no result" if shown.failed else ""
    sentences = [
        f"Real runs: {shown.passed:,} of {shown.runs:,} met every constraint"
        f" ({percent(shown.passed / shown.runs)}){failed}.",
        f"They prove only that the yield is from {percent(shown.low)} to {percent(shown.high)}"
        " (exact 90% interval).",
    ]
    wanted = wanted_yield(spec)
    if 1 - shown.covered >= NOTABLE:
        sentences.append(
            f"That allows for the {1 - shown.covered:.0%} of parts that no run could stand for."
        )
    elif shown.passed == shown.runs < (needed := math.ceil(math.log(_TAIL, wanted))):
        sentences.append(f"To prove {100 * wanted:g}% takes {needed:,} runs that all pass.")
    if promised and shown.high < wanted:
        sentences.append(
            f"That is short of the wanted {100 * wanted:g}%. With a higher budget, the search goes"
            " on with what these runs have taught, and judges the front anew."
        )
    say_paragraph(" ".join([*sentences, *[f"That is with {waiting}"] * bool(shown.waiting)]))
    if names := [name for name in outputs or shown.spreads if name in shown.spreads]:
        say()
        say_table(
            ["Output", "Mean of the runs", "Spread of the runs", "Unit"],
            [
                [n, shown.means[n], _deviation(shown.spreads[n], shown.means[n]), unit_of(spec, n)]
                for n in names
            ],
            skip_empty=True,
        )


def _deviation(size: float, value: float) -> str:
    """Return a standard deviation in three digits. One that is mere rounding of `value` is 0."""
    return rounded(size, 3) if size > 1e-6 * abs(value) else "0"


def _range(low: float, high: float) -> str:
    digits = next((n for n in range(4, 8) if rounded(low, n - 1) != rounded(high, n - 1)), 6)
    return f"{rounded(low, digits)} to {rounded(high, digits)}"
