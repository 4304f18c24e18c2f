"""A study with fidelities in the dashboard and the report."""

from playwright.sync_api import expect

from harness.browser import brush
from manyfront_cli.main import execute
from tests.support.dashboard import tab, tile, visit

SPEC = {
    "budget": 20,
    "seed": 1,
    "variables": {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}},
    "fidelities": {"coarse": {"cost": 0.05, "cells": 10}, "fine": {"cells": 80}},
    "objectives": {"f": "minimize", "g": "minimize"},
}


def simulate(study, fidelity, count):
    designs = [{"x": step / (count - 1), "y": 0} for step in range(count)]
    study.queue(designs, fidelity=fidelity)
    for trial in study.ask(count):
        x, y, bias = trial.params["x"], trial.params["y"], 1 / trial.inputs["cells"]
        study.tell(trial.id, {"f": x - bias, "g": (1 - x) ** 2 + y - bias})


def test_cheap_results_are_a_layer_beside_the_front(page, server, client, name, tmp_path):
    study = client.create_study(SPEC | {"name": name})
    simulate(study, "coarse", 21)
    visit(page, server, name)
    points = page.locator(".scatter .point")
    expect(page.get_by_text("The front begins with the first at fine")).to_be_visible()
    expect(points).to_have_count(21)
    expect(tile(page, "Cost")).to_have_text("1.05 of 20")

    simulate(study, "fine", 6)
    assert len(study.front()) == 6
    path = tmp_path / "report.html"
    assert (
        execute(["report", name, "--no-models", f"--out={path}", f"--server={server.address}"]) == 0
    )
    for url in (page.url, path.as_uri()):
        page.goto(url)
        expect(tile(page, "On the front")).to_have_text("6")
        expect(points).to_have_count(6 + 1)  # and the knee
        page.get_by_label("coarse").check()
        expect(points).to_have_count(6 + 1 + 21)
        points.first.click(force=True)
        expect(page.get_by_role("dialog")).to_contain_text("coarse: cells = 10")
        page.get_by_role("button", name="Close").click()
        brush(page, "x", 0.52, 1)
        expect(points).to_have_count(6 + 1 + 10)

        tab(page, "Activity")
        rows = page.locator(".fidelities tbody tr")
        expect(rows.first.locator("td")).to_contain_text(["coarse", "21", "0", "1.05"])
        expect(rows.last.locator("td")).to_contain_text(["fine", "6", "0", "6"])
