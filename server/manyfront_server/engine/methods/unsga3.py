"""U-NSGA-III (Seada and Deb 2014): NSGA-III with a tournament inside each niche.

That gives selection pressure where the population outnumbers the directions, down to one objective.
"""

from dataclasses import replace

from manyfront_server.engine import mating
from manyfront_server.engine.methods import nsga3

METHOD = replace(nsga3.METHOD, mate=mating.by_niched_tournament)
