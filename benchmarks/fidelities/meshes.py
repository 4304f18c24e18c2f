"""Two problems on real solvers, each on a mesh of any size.

Both take one design and the numbers of cells along and across, and return the
objectives and then the constraints, or NaN if the solver fails.
"""

import os
import re
import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from manyfront_server.engine import Floats

_ENVIRONMENT = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ, "OMP_NUM_THREADS": "1"}
_BRACKET_LENGTH, _LOAD, _STRESS_LIMIT = 400.0, 4000.0, 220.0  # mm, N, MPa
_SEGMENTS = 5
_STATIONS = np.arange(1, 7) / 7  # along the diffuser

# The lower and the upper bounds of the variables.
BRACKET = np.repeat([[20.0, 3.0], [100.0, 12.0]], [_SEGMENTS + 1, _SEGMENTS], axis=1)
DIFFUSER = np.array([[8, *(0.7 + _STATIONS)], [16, *(1.6 + _STATIONS)]])

_DIFFUSER = {
    "0/U": """dimensions [0 1 -1 0 0 0 0]; internalField uniform (0.5 0 0);
        boundaryField { inlet { type fixedValue; value uniform (1 0 0); } wall { type noSlip; }
        outlet { type zeroGradient; } middle { type symmetryPlane; } sides { type empty; } }""",
    "0/p": """dimensions [0 2 -2 0 0 0 0]; internalField uniform 0;
        boundaryField { "inlet|wall" { type zeroGradient; } middle { type symmetryPlane; }
        outlet { type fixedValue; value uniform 0; } sides { type empty; } }""",
    "constant/transportProperties": "transportModel Newtonian; nu 0.02;",
    "constant/turbulenceProperties": "simulationType laminar;",
    "system/controlDict": """startFrom startTime; startTime 0; stopAt endTime; endTime 300;
        deltaT 1; writeControl timeStep; writeInterval 1000;""",
    "system/fvSchemes": """ddtSchemes { default steadyState; } gradSchemes { default Gauss linear; }
        divSchemes { default Gauss linear; div(phi,U) bounded Gauss linearUpwind grad(U); }
        laplacianSchemes { default Gauss linear corrected; } snGradSchemes { default corrected; }
        interpolationSchemes { default linear; }""",
    "system/fvSolution": """solvers { p { solver PCG; preconditioner DIC; relTol 0.05; }
        U { solver PBiCGStab; preconditioner DILU; relTol 0.1; } }
        SIMPLE { consistent yes; residualControl { p 1e-4; U 1e-4; } }
        relaxationFactors { equations { U 0.9; } }""",
}
_DIFFUSER_MESH = """
    vertices ((0 0 0) ({0} 0 0) ({0} 2 0) (0 1 0) (0 0 1) ({0} 0 1) ({0} 2 1) (0 1 1));
    blocks (hex (0 1 2 3 4 5 6 7) ({1} {2} 1) simpleGrading (1 1 1));
    edges (spline 3 2 ({3}) spline 7 6 ({4}));
    boundary (inlet {{ type patch; faces ((0 4 7 3)); }} outlet {{ type patch; faces ((1 2 6 5)); }}
    wall {{ type wall; faces ((3 7 6 2)); }} middle {{ type symmetryPlane; faces ((0 1 5 4)); }}
    sides {{ type empty; faces ((0 3 2 1) (4 5 6 7)); }});"""


def _run(folder: str, program: str, *arguments: str) -> str:
    options = {"cwd": folder, "env": _ENVIRONMENT, "capture_output": True, "text": True}
    return subprocess.run([program, *arguments], check=False, timeout=300, **options).stdout


def bracket(design: Floats, along: int, across: int) -> Floats:
    """Returns the mass, sag and stress margin of a steel plate with a load at its free end.

    The variables are its height at six stations and the thickness of the five parts between them.
    CalculiX's linear elements are too stiff on a coarse mesh, and miss the peak of the stress.
    """
    heights, thicknesses = np.split(design, [_SEGMENTS + 1])
    places = np.linspace(0, _SEGMENTS, along + 1)
    outline = np.interp(places, range(_SEGMENTS + 1), heights)
    nodes = 1 + np.arange((along + 1) * (across + 1)).reshape(along + 1, -1)
    deck = ["*NODE"]
    for (i, j), node in np.ndenumerate(nodes):
        deck.append(f"{node},{_BRACKET_LENGTH * i / along:.5f},{-outline[i] * j / across:.5f}")
    for part, columns in enumerate(np.split(np.arange(along), _SEGMENTS)):
        deck.append(f"*ELEMENT,TYPE=CPS4,ELSET=P{part}")
        for i, j in product(columns, range(across)):
            corners = nodes[[i, i, i + 1, i + 1], [j, j + 1, j + 1, j]]
            deck.append(",".join(map(str, [nodes[i, j], *corners])))
    deck += ["*ELSET,ELSET=PLATE", ",".join(f"P{part}" for part in range(_SEGMENTS))]
    deck += ["*NSET,NSET=TIP", str(nodes[-1, across // 2])]
    deck += ["*MATERIAL,NAME=STEEL", "*ELASTIC", "210000,0.3"]
    for part, thickness in enumerate(thicknesses):
        deck += [f"*SOLID SECTION,ELSET=P{part},MATERIAL=STEEL", f"{thickness:.5f}"]
    deck += ["*BOUNDARY", *(f"{node},1,2" for node in nodes[0]), "*STEP", "*STATIC", "*CLOAD"]
    deck += [f"{node},2,{-_LOAD / (across + 1):.5f}" for node in nodes[-1]]
    deck += ["*NODE PRINT,NSET=TIP", "U", "*EL PRINT,ELSET=PLATE", "S", "*END STEP", ""]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plate.inp").write_text("\n".join(deck))
        _run(folder, "ccx", "plate")
        lines = Path(folder, "plate.dat").read_text().splitlines()
    rows = [line.split() for line in lines if re.match(r" +\d", line)]
    if not rows:
        return np.full(3, np.nan)
    xx, yy, _, xy = np.array([row[2:6] for row in rows[1:]], dtype=float).T
    stress = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max()
    mass = 7.85e-6 * _BRACKET_LENGTH * (thicknesses * (heights[1:] + heights[:-1]) / 2).mean()
    return np.array([mass, -float(rows[0][2]), stress - _STRESS_LIMIT])


def diffuser(design: Floats, along: int, across: int) -> Floats:
    """Returns the inlet pressure and the outlet's top speed of a laminar diffuser in OpenFOAM.

    Half of it widens from 1 to 2. The variables are its length and its width at six stations.
    """
    length, wall = design[0], np.column_stack([design[0] * _STATIONS, design[1:]])
    edges = ("".join(f"({x:.6f} {y:.6f} {z})" for x, y in wall) for z in (0, 1))
    mesh = _DIFFUSER_MESH.format(f"{length:.6f}", along, across, *edges)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (_DIFFUSER | {"system/blockMeshDict": mesh}).items():
            kind = {"0/U": "volVectorField", "0/p": "volScalarField"}.get(name, "dictionary")
            (path := Path(folder, name)).parent.mkdir(exist_ok=True)
            header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}"
            path.write_text(f"{header}\n{text}\n")
        _run(folder, "blockMesh")
        if not (last := re.search(r"converged in (\d+)", _run(folder, "simpleFoam"))):
            return np.full(2, np.nan)
        pressure, speed = (_cells(Path(folder, last[1], name), along, across) for name in "pU")
    return np.array([pressure[:, 0].mean(), speed[:, -1, 0].max()])


def _cells(path: Path, along: int, across: int) -> Floats:
    """Returns a field's values, as (across, along, components)."""
    text = path.read_text().partition("internalField")[2].partition(";")[0].partition("(")[2]
    return np.array(re.findall(r"[^\s()]+", text), dtype=float).reshape(across, along, -1)
