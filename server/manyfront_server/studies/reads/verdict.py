"""The answer to "Should I go on?", in words."""

from manyfront.v1 import analysis_pb2 as pb
from manyfront_server.engine.analysis.verdict import Advice, advise, recent_count
from manyfront_server.studies.reads.reader import View

_GROUNDS = {
    Advice.GO_ON: "More simulations should pay: {best} is still improving. {gain}.",
    Advice.SLOWING: "Go on only if simulations are cheap: {best} improves slowly now. {gain}.",
    Advice.STOP: "More simulations are unlikely to pay: {best} has settled. {gain}.",
    Advice.TOO_EARLY: "It is too early to say whether to stop: the search has hardly begun.",
}


def verdict(view: View, results: int, feasible: bool, gain: float | None) -> pb.Verdict:
    """Returns the verdict. `gain` is the share of the hypervolume that recent results added."""
    progress, variables = view.progress, view.problem.variables
    if progress.exhausted and not progress.counts.leased:
        text = "There is nothing more to simulate: no untried design is left."
        return pb.Verdict(advice=pb.ADVICE_STOP, text=text)
    if results and not feasible:
        text = "No result is feasible yet: go on, or see whether the limits can be met at all."
        return pb.Verdict(advice=pb.ADVICE_TOO_EARLY, text=text)
    # Runs around designs search nothing. Cheap runs do, though they are no results either.
    around = 0 if view.definition.spec.fidelities else max(progress.counts.completed - results, 0)
    advice = advise(
        gain,
        results=results,
        searched=progress.counts.spent - progress.sampled - around,
        variables=int((variables.low < variables.high).sum()),
    )
    one, recent = len(view.problem.objective_names) == 1, recent_count(results)
    share = f"{gain:.1%}" if gain and gain >= 0.001 else "under 0.1%" if gain else "nothing"
    measure = "its lead over a typical early result" if one else "its hypervolume"
    text = _GROUNDS[advice].format(
        best="the best design" if one else "the front",
        gain=f"The last {recent:,} of {results:,} results added {share} to {measure}",
    )
    if advice in (Advice.SLOWING, Advice.STOP) and view.definition.algorithm.aspirations:
        text += " A search near aspirations adds little to that, even while it improves there."
    return pb.Verdict(advice=pb.Advice.Value(f"ADVICE_{advice.name}"), text=text)
