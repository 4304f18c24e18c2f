"""Designs that survive scatter in manufacture and noise in the simulator.

`propagation` carries the scatter through the models, and `yields` counts the parts that pass. On
those two, `tolerances` describes one design, and `estimates` judges all of a study's. `proposal` is
one ask: the usual search on the `averaged` models, and the runs around designs and repeats of
`checks`. This package loads SciPy, so import it only when it is needed.
"""

from manyfront_server.engine.models.surrogate import UnfitError
from manyfront_server.engine.robust.estimates import Estimates, estimate, judged_state
from manyfront_server.engine.robust.proposal import propose
from manyfront_server.engine.robust.tolerances import Tolerance, tolerance

__all__ = [
    "Estimates",
    "Tolerance",
    "UnfitError",
    "estimate",
    "judged_state",
    "propose",
    "tolerance",
]
