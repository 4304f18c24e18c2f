"""A script that uses the client and then forks, as multiprocessing does by default on Linux."""

import json
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import manyfront
from tests.client.toy import simulate, spec


def in_child(way):
    try:
        with client if way == "inherited" else manyfront.connect() as used:
            return used.study(study.name).name
    except manyfront.Error as error:
        return str(error)


def in_a_fork(params):
    subprocess.run(["true"], preexec_fn=os.setsid, check=True)
    return simulate(params)


client = manyfront.connect()
study = client.create_study(spec(sys.argv[1], budget=12))
fork = multiprocessing.get_context("fork")
with fork.Pool(2) as pool:
    answers = pool.map(in_child, ["inherited", "new"])
with ProcessPoolExecutor(2, fork) as executor:
    study.optimize(simulate, workers=2, executor=executor)
study.update(budget=60)
study.optimize(in_a_fork, workers=4)
print(json.dumps({"answers": answers, "completed": study.status().counts.completed}))
