"""Prints a study's status, in full or as one line."""

from dataclasses import asdict

from manyfront import Convergence, Status, Study, TrialState
from manyfront.wording import brief, duration, spent
from manyfront_cli.terminal import (
    counted,
    rounded,
    say,
    say_fields,
    say_json,
    say_paragraph,
    say_table,
)


def show_status(study: Study, *, json: bool, stopped: bool = False) -> Status:
    """Print a study's status and return it. `stopped` says that our own workers have ended."""
    status = study.status()
    gain = study.convergence()
    front_size = gain.front_size
    if json:
        say_json(
            status.to_dict()
            | {
                "front_size": front_size,
                "improvement": gain.improvement,
                "improvement_window": gain.window,
                "advice": gain.advice,
                "verdict": gain.verdict,
                "front_range": gain.front_range,
            }
        )
        return status
    state = "stopped" if stopped and status.state == "running" else status.state
    say(f"{status.name} is {state}" + (f": {status.reason}" if status.reason else "") + "\n")
    running = state == "running"
    say_fields(
        {
            "Progress": _progress(status),
            "Rate": _rate(status) if running and status.counts.leased else "",
            "Cases": ", ".join(status.spec.get("cases", ())),
            "Fidelities": _fidelities(status),
            "Judged by": _judged_by(status),
            "Noise": ", ".join(f"{name} ±{rounded(it, 2)}" for name, it in status.noise.items()),
            "Method": method(status),
            "Based on": status.based_on,
            "Phase": status.phase if running else "",
            "Models": _models(status),
            "Workers": _workers(status),
            "Steps": [
                f"{step['name']} takes {duration(step['mean_seconds'])} on average, and at most"
                f" {duration(step['longest_seconds'])}"
                for step in status.step_times
            ],
            "Failed attempts": [
                f"{group['count']:,} x {group['reason']} (trial {group['trial_id']})"
                for group in status.failures[:10]
            ],
            "Front": counted(front_size, "design") if front_size else _no_front(status),
            "Recent gain": _gain(gain) if "stop" in status.spec or not gain.verdict else "",
        }
    )
    _say_objectives(status, gain)
    if status.counts.completed and gain.verdict:
        say()
        say_paragraph(gain.verdict)
    return status


def confirm(status: Status, json: bool) -> None:
    """Say where a study stands after a change."""
    if json:
        say_json(status.to_dict())
    else:
        trials = counted(status.counts.total, "trial")
        say(f"{status.name} is {status.state}: {trials}, {spent(status)}; {method(status)}.")


def method(status: Status) -> str:
    """Return the method and its main settings, in one line."""
    algorithm = status.algorithm
    parts = [
        status.spec.get("algorithm", {}).get("name", "auto"),
        algorithm.get("assist") and "assisted",
        algorithm.get("mode"),
        algorithm.get("population") and f"population {algorithm['population']:,}",
        status.direction_count and counted(status.direction_count, "direction"),
        algorithm.get("aspirations") and counted(len(algorithm["aspirations"]), "aspiration"),
    ]
    return ", ".join(part for part in parts if part)


def _say_objectives(status: Status, gain: Convergence) -> None:
    """Print the front's range. A server of 0.1.0 tells only the best values."""
    ends = gain.front_range or {name: (best, best) for name, best in status.ideal.items()}
    if not ends or (_judged_by(status) and not gain.front_range):
        return
    objectives = status.spec["objectives"]
    titles = ["Best", "Worst on the front"][: 2 if gain.front_range and len(ends) > 1 else 1]
    titles = [f"{title} (estimated)" if _judged_by(status) else title for title in titles]
    say()
    say_table(
        ["Objective", "Goal", *titles, "Unit"],
        [[n, it["goal"], *ends[n][: len(titles)], it.get("unit")] for n, it in objectives.items()],
    )


def _progress(status: Status) -> str:
    counts = asdict(status.counts)
    states = [f"{counts[state]:,} {state}" for state in TrialState if counts[state]]
    return spent(status) + (f" ({', '.join(states)})" if states else "")


def _judged_by(status: Status) -> str:
    if robust := status.spec.get("robust"):
        wanted = f"{100 * robust['yield']:g}%"
        return f"estimates: means over the scatter, and a yield of {wanted} or more"
    noisy = status.spec.get("noisy")
    return "estimates: the outputs that are expected without noise" if noisy else ""


def _fidelities(status: Status) -> list[str]:
    lines = []
    for level in status.fidelities:
        seconds, agreement = level["mean_seconds"], level["agreement"]
        parts = [
            f"{level['completed']:,} completed",
            level["failed"] and f"{level['failed']:,} failed",
            f"cost {brief(level['cost'])}",
            seconds is not None and f"{duration(seconds)} a run",
            agreement is not None and f"agreement {agreement:.2f}",
            level["helps"] and f"helps with {' and '.join(level['helps'])}",
        ]
        lines.append(f"{level['name']}: {', '.join(part for part in parts if part)}")
        lines += [f"  {note}" for note in level["notes"]]
    return lines


def _rate(status: Status) -> str:
    if not status.trials_per_hour:
        return ""
    rate = status.trials_per_hour
    left = f", about {duration(status.seconds_left)} left" if status.seconds_left else ""
    return f"{rate:,.{0 if rate >= 10 else 2}f} an hour{left}"


def _models(status: Status) -> str:
    if status.fallback:
        return f"not used: {status.fallback}"
    scores = [f"{model['output']} {model['accuracy']:.2f}" for model in status.models]
    return f"accuracy at ranking designs: {', '.join(scores)}" if scores else ""


def _workers(status: Status) -> str:
    names = [f"{name or 'unnamed'} ({held})" for name, held in status.workers.items()]
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _gain(gain: Convergence) -> str:
    """Return how much the latest results improved the front, which a stop rule goes by."""
    if not gain.front_size:
        return ""
    if gain.improvement is None:
        return "too early to say"
    share = f"{'an estimated ' if gain.estimated else ''}{gain.improvement:.2%}"
    return f"the last {counted(gain.window, 'result')} added {share} of the hypervolume"


def _no_front(status: Status) -> str:
    if not status.counts.completed:
        return "empty: there are no results yet"
    if status.fidelities and not (last := status.fidelities[-1])["completed"]:
        return f"empty: there are no results at {last['name']} yet"
    if "robust" in status.spec:
        return "empty: no design has that yield yet (`manyfront front` lists the nearest misses)"
    return "empty: no result is feasible yet (`manyfront front` lists the nearest misses)"
