"""A study with a coarse and a fine mesh, driven through a bare stub."""

from manyfront.v1 import study_service_pb2 as api
from tests.studies.remote import Remote, design, params, value


def level(name, cost=None, **constants):
    given = {"name": name, "constants": {key: value(it) for key, it in constants.items()}}
    return given | ({} if cost is None else {"cost": cost})


MESHES = [level("coarse", 0.1, cells=10), level("fine", cells=80)]


def meshed(x, y, cells):
    """A coarse mesh flatters every design."""
    return {"f": x + y - 5 / cells, "g": 1 - x + y - 5 / cells}


class Meshed(Remote):
    def ask(self, count=1, **fields):
        return super().ask(count, knows_fidelities=True, **fields)

    def finish(self, trials, **fields):
        for trial in trials:
            outputs = meshed(**params(trial), cells=trial.inputs["cells"].integer)
            assert self.report(trial, outputs=outputs, **fields).outcome == api.OUTCOME_RECORDED
        return trials

    def queue(self, fidelity, *xs):
        designs = [{"params": design(x=x, y=0.0), "fidelity": fidelity} for x in xs]
        return list(self.call("QueueTrials", designs=designs).trial_ids)

    def simulate(self, fidelity, *xs, **fields):
        self.queue(fidelity, *xs)
        return self.finish(self.ask(len(xs)), **fields)

    def add(self, fidelity, x, **outputs):
        row = {"params": design(x=x, y=0.0), "outputs": outputs, "fidelity": fidelity}
        return self.call("ImportTrials", evaluations=[row])
