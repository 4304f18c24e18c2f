"""The methods by name. A new one is a file in this folder and a line in this table."""

from manyfront_server.engine.methods import nsga3, unsga3
from manyfront_server.engine.plan import Method, Plan
from manyfront_server.engine.settings import chosen

METHODS: dict[str, Method] = {
    "nsga3": nsga3.METHOD,
    "unsga3": unsga3.METHOD,
}


def method_of(plan: Plan) -> Method:
    return METHODS[chosen(plan.settings.name)]
