"""`manyfront init`."""

import re
import shlex
import shutil
import sys
from json import dumps
from pathlib import Path

from manyfront import ConflictError
from manyfront_cli.options import Json
from manyfront_cli.terminal import say_result

_STUDY = """\
# A study that runs as it is. Change it a piece at a time, and try each with `manyfront check`.
name = NAME
budget = 60    # simulations; raise it later to go on
# seed = 1     # makes the study repeatable

[variables]
width = { low = 10.0, high = 50.0, unit = "mm" }
height = { low = 20.0, high = 100.0, unit = "mm" }
material = { choices = ["steel", "aluminium"] }    # labels with no order
# ribs = { low = 0, high = 6, integer = true }
# gauge = { values = [0.8, 1.0, 1.5] }             # values in order
# stiffness = { low = 1e2, high = 1e6, log = true }

# [formulas]    # numbers worked out from variables or outputs, and named like any output
# area = "width * height"

# [cases]    # each design runs once in each case, with its constants as placeholders
# light = { force = 500 }
# heavy = { force = 1000 }    # an objective then names "mass.heavy", or a formula of max(mass)

# [rules]    # limits on variables alone, which cost no simulation
# slender = { formula = "height / width", max = 4 }

[objectives]
mass = { goal = "minimize", unit = "kg" }
deflection = { goal = "minimize", unit = "mm" }

[constraints]    # min, max or equals, on any output
stress = { max = 150, unit = "MPa" }

[simulator]
# Each run has a fresh folder under runs/. The program starts there, with no shell, reads
# params.json and writes results.json.
command = [PYTHON, "simulate.py"]
timeout = "10m"
# keep = "failed"            # which folders to keep: "all", "failed" or "none"

# A solver can also be run on its own files, with no script:
# templates = ["job.inp"]    # <<width>> or <<width:.3f>> in these becomes the value
# copy = ["mesh.inp"]
# [simulator.outputs]
# mass = { file = "job.dat", pattern = 'TOTAL MASS' }    # the number after these words
# sag = { file = "history.csv", column = "uz" }          # the last row of a table

# For several programs in a row, remove `command` and give a table for each:
# [[simulator.steps]]
# name = "mesh"
# command = ["gmsh", "-3", "part.geo"]
# require = 'Done meshing'    # text that a good run prints
"""

_PROGRAM = '''\
"""A stand-in for your simulator: a cantilever of 1 m with 1 kN at its tip."""

import json

with open("params.json") as file:
    params = json.load(file)

width, height = params["width"], params["height"]
modulus, density = {"steel": (210e3, 7.85e-6), "aluminium": (70e3, 2.7e-6)}[params["material"]]
force, length = params.get("force", 1000), 1000

results = {
    "mass": density * width * height * length,
    "deflection": 4 * force * length**3 / (modulus * width * height**3),
    "stress": 6 * force * length / (width * height**2),
}
# For a design that cannot be evaluated, write {"failure": "the reason"} instead.
with open("results.json", "w") as file:
    json.dump(results, file)
'''


def init(path: Path = Path("study.toml"), /, *, json: Json = False) -> None:
    """Write a commented study file and a small simulator, which run as they are.

    Parameters
    ----------
    path
        The study file to write or, if it does not end in .toml, a folder for study.toml.
    """
    file = path if path.suffix.lower() == ".toml" else path / "study.toml"
    program = file.with_name("simulate.py")
    for taken in filter(Path.exists, (file, program)):
        raise ConflictError(
            f"{taken} exists already: name a new folder, as in `manyfront init new`"
        )
    name = file.resolve().parent.name if file.stem == "study" else file.stem
    name = "-".join(re.findall("[A-Za-z0-9]+", name))[:100] or "study"
    # On Windows, python3 is often a stub that opens the store.
    python = "python3" if shutil.which("python3") and sys.platform != "win32" else sys.executable
    text = _STUDY.replace("NAME", f'"{name}"', 1)
    text = text.replace("[PYTHON,", f"[{dumps(python, ensure_ascii=False)},")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding="utf-8")
    program.write_text(_PROGRAM, encoding="utf-8")
    word = shlex.quote(str(file))
    say_result(
        f"Wrote {file} and {program}. Next:\n"
        f"  manyfront check {word}\n  manyfront run {word} --workers 2",
        {"name": name, "file": str(file), "simulator": str(program)},
        json=json,
    )
