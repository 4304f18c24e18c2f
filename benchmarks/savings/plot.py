"""The convergence plot of the docs."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.savings.measure import STEP
from manyfront_server.engine import Floats


def draw(curves: Mapping[str, Mapping[str, Floats]], path: Path) -> None:
    """A panel for each problem, with a line for each optimizer."""
    figure = Figure(figsize=(13, 6.2), layout="constrained")
    panels = figure.subplots(3, len(curves) // 3, sharex=True).ravel()
    for panel, (name, lines) in zip(panels, curves.items(), strict=True):
        for number, (label, values) in enumerate(lines.items()):
            evaluations = STEP * np.arange(1, len(values) + 1)
            panel.loglog(evaluations, values, label=label, linewidth=1.2 if number else 2.2)
        panel.axhline(next(iter(lines.values()))[-1], color="grey", linestyle=":", linewidth=1)
        panel.set_title(name, fontsize=10)
        panel.tick_params(labelsize=8, which="both")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("evaluations", fontsize=10)
    figure.supylabel("median normalised IGD+", fontsize=10)
    figure.savefig(path, dpi=80)
