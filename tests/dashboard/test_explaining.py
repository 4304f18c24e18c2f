"""The Explain and What if tabs, live and in a report."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import manyfront
from tests.support.dashboard import tab, tile, visit, write_report

# Users' text must stay text, and no name may be mistaken for a part of an object.
DEPTH, KIND, MASS, TIN = "<b>depth</b>", "__proto__", "<img src=x>mass", "<i>tin</i>"
SPEC = {
    "variables": {
        DEPTH: {"low": 10.0, "high": 30.0, "unit": "<sup>"},
        "wall": {"low": 0.1, "high": 0.9, "step": 0.1},
        KIND: {"choices": ["steel", TIN]},
    },
    "objectives": {MASS: {"goal": "minimize", "unit": "kg"}, "constructor": "maximize"},
    "constraints": {"luck": {"max": 0.9, "unit": "K"}},
    "algorithm": {"assist": False},
}


def add_designs(study, count, seed=0):
    """Imports results in which depth weighs most, the wall does nothing, and luck is noise."""
    random = np.random.default_rng(seed)
    rows = []
    for _ in range(count):
        depth, kind = random.uniform(10, 21.8), str(random.choice(["steel", TIN]))
        params = {DEPTH: depth, "wall": int(random.integers(1, 10)) / 10, KIND: kind}
        outputs = {MASS: 2 * depth + 5 * (kind == TIN), "constructor": 100 - depth**2 / 10}
        rows.append((params, outputs | {"luck": random.random()}))
    study.import_results(rows)
    return rows


def explained(client, name, count):
    study = client.create_study(SPEC | {"name": name})
    return study, add_designs(study, count)


def row(page, table, name):
    return page.locator(f".{table} tbody tr", has_text=name)


def expect_mass(page, value):
    expect(row(page, "profiles", MASS).locator("b")).to_have_text(f"≈ {value:.4g}")


def expect_explanation(page):
    depth = row(page, "heat", DEPTH).locator("td")
    expect(depth).to_have_text([re.compile(text) for text in (r"^0\.9\d ↑", "^1.00 ↓", r"^\?")])
    expect(depth.last).to_have_class("unsure")
    expect(row(page, "heat", "wall").locator("td").first).to_have_text("0.00")
    expect(page.locator(".traits tr", has_text=DEPTH)).to_contain_text("<sup>")
    expect(page.locator(".trust figure", has_text="luck").locator(".pill")).to_have_text("poor")
    expect(page.locator(".trust figure", has_text="luck")).to_contain_text(
        re.compile(r"error 0\.[23]\d? K")
    )
    expect(page.locator("main :is(img, sup)")).to_have_count(0)


def test_a_growing_study_is_explained_once_it_can_be_and_not_at_every_poll(
    page, server, client, name
):
    study, _ = explained(client, name, 5)
    fits = []
    page.on(
        "request",
        lambda call: (
            call.url.endswith("Explain") and "skip" not in call.post_data and fits.append(call)
        ),
    )
    visit(page, server, name)
    tab(page, "Explain")
    expect(page.locator(".empty", has_text="Too few results")).to_contain_text("12")
    add_designs(study, 25, seed=1)
    expect_explanation(page)
    expect(page.locator(".trust figure", has_text="luck").locator(".point")).to_have_count(30)
    expect(page.locator(".verdict p")).to_contain_text("too early")

    before = len(fits)
    study.fail(study.ask()[0].id, "mesh failed")
    add_designs(study, 1, seed=2)
    expect(page.get_by_text("From 30 results; the study now has 31")).to_be_visible()
    assert len(fits) == before
    page.get_by_role("button", name="Update").click()
    expect(page.get_by_text("From 31 results")).to_be_visible()

    page.get_by_role("button", name="Show on the plots").click()
    page.locator(".scatter .point[style*='rgb(180, 35, 24)']").click(force=True)
    expect(page.get_by_role("dialog")).to_contain_text("mesh failed")


def test_sliders_predict_stay_put_and_queue_with_an_admins_token(page, start_server, name):
    reader, admin = "read-" * 4, "admin" * 4
    server = start_server(env={"MANYFRONT_TOKENS": f"read:{reader},admin:{admin}"})

    def enter(label, text):
        page.get_by_label(label, exact=True).fill(text)
        page.keyboard.press("Enter")

    with manyfront.connect(server.address, token=admin) as client:
        study, rows = explained(client, name, 20)
        deep = [{DEPTH: 22.0 + step, "wall": 0.5, KIND: "steel"} for step in range(8)]
        study.queue(deep)
        for trial in study.ask(8):
            study.fail(trial.id, "mesh failed")
        visit(page, server, name)
        enter("Access token", reader)
        tab(page, "Activity")
        enter("Trial id", "7")
        page.get_by_role("button", name="What if…").click()
        expect_mass(page, rows[6][1][MASS])
        expect(row(page, "profiles", "luck")).to_contain_text("may break ≤ 0.9")

        page.get_by_label(f"Value of {KIND}").select_option(TIN)
        enter(f"Value of {DEPTH}", "15.25")
        expect_mass(page, 35.5)
        wall = page.get_by_role("slider", name="wall")
        for key in ("Home", "ArrowRight", "ArrowRight"):
            wall.press(key)
        add_designs(study, 1, seed=1)
        expect(page.get_by_text("of 21 results", exact=True)).to_be_visible()
        expect(wall).to_be_focused()
        expect(page.get_by_label("Value of wall")).to_have_value("0.3")

        expect(page.locator(".warnings")).not_to_contain_text("may fail")
        page.get_by_role("slider", name=DEPTH).press("End")
        expect(page.locator(".warnings")).to_contain_text(f"may fail. Where {DEPTH} is")
        expect(page.locator(".warnings")).to_contain_text("far from all results")
        page.get_by_role("button", name="Queue this design").click()
        expect(page.get_by_role("dialog")).to_contain_text("needs an admin token")
        assert study.status().counts.queued == 0
        enter("Access token", admin)
        expect(page.get_by_text("Queued as trial 30")).to_be_visible()
        assert study.ask()[0].params == {DEPTH: 30, "wall": pytest.approx(0.3), KIND: TIN}
        page.get_by_role("button", name="Queue this design").click()
        expect(page.get_by_text("has this design already, as trial 30")).to_be_visible()

        # A design outside narrowed bounds starts at the nearest that is within them.
        study.update(
            variables=SPEC["variables"] | {DEPTH: {"low": 10.0, "high": 18.0, "unit": "<sup>"}}
        )
        enter("Start at trial", "21")
        expect_mass(page, 36)
        expect(page.get_by_text("trial 21, with 1 change")).to_be_visible()

        enter("Start at trial", "99")
        expect(page.get_by_text("there is no trial 99")).to_be_visible()
        expect(page.get_by_role("button", name="Queue this design")).to_be_disabled()


def test_the_report_explains_and_moves_one_variable_at_a_time(page, server, client, name, tmp_path):
    study, _ = explained(client, name, 30)
    (knee,) = study.pick()
    address = write_report(server, name, tmp_path / "report.html")
    bare = write_report(server, name, tmp_path / "bare.html", "--no-models")
    page.context.set_offline(True)
    page.goto(address)
    expect(tile(page, "Go on?")).to_have_text("Too early")
    tab(page, "Explain")
    expect_explanation(page)

    tab(page, "What if")
    expect(page.get_by_text("moves one variable at a time")).to_be_visible()
    expect(page.get_by_role("button", name="Queue this design")).to_have_count(0)
    expect_mass(page, knee.outputs[MASS])
    assert knee.params[KIND] == "steel"
    page.get_by_label(f"Value of {KIND}").select_option(TIN)
    expect_mass(page, knee.outputs[MASS] + 5)
    page.get_by_role("slider", name=DEPTH).fill("5")
    expect(page.get_by_label(f"Value of {DEPTH}")).to_have_value("15")
    expect(page.get_by_label(f"Value of {KIND}")).to_have_value("0")
    expect_mass(page, 30)

    page.goto(bare)
    tab(page, "What if")
    expect(page.get_by_text("written with --no-models")).to_be_visible()
