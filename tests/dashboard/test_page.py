"""The dashboard and the report, in a real browser that has no WebGL."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import manyfront
from harness.browser import brush
from manyfront.v1.study_service_pb2 import TellRequest
from manyfront_cli.vehicles import CAR_CAB, car_cab
from tests.support.dashboard import tab, tile, visit, write_report
from tests.support.given import add_results, with_results


def column(page, place):
    cells = page.locator(f".designs td:nth-child({place + 1})")
    return [float(text) for text in cells.all_inner_texts()]


def cars(client, name, budget):
    spec = {"name": name, "budget": budget, "seed": 1, "algorithm": {"assist": False}}
    return client.create_study(CAR_CAB | spec)


def simulate_cars(study, count):
    """Runs so many car cab trials, 20 at a time, and returns their outputs."""
    told = []
    for _ in range(count // 20):
        results = {trial.id: car_cab(trial.params) for trial in study.ask(20)}
        study.tell_many(results)
        told += results.values()
    return told


def test_a_running_study_updates_and_its_views_are_linked(page, server, client, name):
    study = cars(client, name, 200)
    visit(page, server, name)
    expect(page.get_by_text("No results yet")).to_be_visible()
    for spent in (40, 80):
        simulate_cars(study, 40)
        expect(tile(page, "Evaluations")).to_have_text(f"{spent} of 200")
    front = {trial.id: trial.outputs for trial in study.front()}
    count = page.locator(".lists .count")
    expect(count).to_have_text(str(len(front)))
    expect(page.locator(".scatter .point")).to_have_count(len(front) + 1)  # and the knee

    brush(page, "weight", 0.6, 1)
    expect(count).to_contain_text(f"of {len(front)}")
    weights = [outputs["weight"] for outputs in front.values()]
    bound = float(page.locator(".parallel .bound").text_content())
    assert min(weights) < bound < np.mean([min(weights), max(weights)])
    kept = set(column(page, 0))
    assert kept >= {i for i, outputs in front.items() if outputs["weight"] < bound - 0.05}
    assert kept <= {i for i, outputs in front.items() if outputs["weight"] < bound + 0.05}

    page.get_by_role("button", name="f2", exact=True).click()
    assert column(page, 0) == sorted(kept, key=lambda i: front[i]["f2"])
    page.get_by_role("button", name="Representatives").click()
    expect(page.locator(".designs tr.chosen")).to_have_count(4)

    page.get_by_role("button", name="Clear brushes").click()
    page.get_by_label("Dominated").check()
    expect(count).to_have_text("80")
    page.get_by_label("3D").check()
    expect(page.get_by_text("3D needs WebGL")).to_be_visible()

    tab(page, "Convergence")
    expect(page.get_by_role("heading", name="Hypervolume")).to_contain_text("estimated")
    expect(page.locator(".verdict tbody tr")).to_have_count(9)
    expect(page.locator(".multiples .js-plotly-plot")).to_have_count(9)


def test_later_designs_gather_at_an_aspiration(page, server, client, name):
    study, unsteered = cars(client, name, 200), cars(client, f"{name}-2", 600)
    simulate_cars(study, 200)
    front = sorted(study.front(), key=lambda trial: trial.outputs["weight"])
    target = front[9]
    visit(page, server, name)
    page.get_by_role("button", name="Remove trial").click()
    page.locator(".designs tbody tr").nth(9).click()
    page.get_by_role("button", name="Search here…").click()
    page.get_by_label("More evaluations").fill("400")
    page.get_by_role("button", name="Search here", exact=True).click()
    expect(tile(page, "Evaluations")).to_have_text("200 of 600")
    expect(page.get_by_text("steered to an aspiration")).to_be_visible()
    assert study.status().algorithm["aspirations"] == [pytest.approx(target.outputs, rel=1e-3)]

    def points(outputs):
        return np.array([[each[goal] for goal in CAR_CAB["objectives"]] for each in outputs])

    def distance(outputs):
        gaps = points(outputs[-100:]) - points([target.outputs])
        spans = np.ptp(points(trial.outputs for trial in front), axis=0)
        return np.median(np.linalg.norm(gaps / spans, axis=1))

    assert distance(simulate_cars(study, 400)) < 0.6 * distance(simulate_cars(unsteered, 600))
    expect(tile(page, "Evaluations")).to_have_text("600 of 600")

    page.get_by_role("button", name="Search here…").click()
    page.get_by_role("button", name="Search everywhere again").click()
    expect(page.get_by_text("steered to an aspiration")).to_be_hidden()
    assert "aspirations" not in study.status().algorithm


def test_the_report_opens_from_a_file_and_asks_for_nothing(page, server, client, name, tmp_path):
    study = cars(client, name, 200)
    simulate_cars(study, 100)
    size, (knee,) = len(study.front()), study.pick()
    address = write_report(server, name, tmp_path / "report.html")
    study.delete()
    page.context.set_offline(True)
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(address)
    expect(page.locator(".scatter .point")).to_have_count(size + 1)
    expect(page.get_by_role("button", name="Search here…")).to_have_count(0)
    brush(page, "f2", 0, 0.5)
    expect(page.locator(".lists .count")).to_have_text(re.compile(rf"^[1-9]\d of {size}$"))
    page.get_by_role("button", name=f"#{knee.id}").click()
    expect(page.get_by_role("dialog")).to_contain_text(repr(knee.outputs["weight"]))
    page.keyboard.press("Escape")
    tab(page, "Convergence")
    expect(page.locator(".curve .js-line")).to_have_count(1)
    assert [url for url in requested if not url.startswith("data:")] == [address]


def test_users_text_stays_text(page, server, client, name, tmp_path):
    tag, link, label = "<b>m</b>&amp;%{x}", '<a href="//x">y</a>', "<i>tin</i>"
    reason = "</script><!--<img src=x onerror=alert(1)>"
    study = client.create_study(
        {
            "name": name,
            "seed": 1,  # the axis shows the label only if a result has it
            "variables": {"__proto__": {"low": 0.0, "high": 1.0}, link: {"choices": [label, "z"]}},
            "objectives": {tag: {"goal": "minimize", "unit": "<sup>"}, "constructor": "maximize"},
        }
    )
    failing, *others = study.ask(7, worker=link)
    failure = {"trial_id": failing.id, "failure": {"reason": reason}}
    failure["run"] = {"sources": {"constructor": f"log, line 3\n{link}"}}
    failure["run"]["log"] = "iteration\n" * 100
    failure["run"]["steps"] = steps = [{"name": label, "duration": {"seconds": 600}}]
    timed = {"trial_id": others[1].id, "outputs": {tag: 3, "constructor": 3}}
    server.stub().Tell(
        TellRequest(study=name, reports=[failure, timed | {"run": {"steps": steps}}])
    )
    study.tell_many({t.id: {tag: t.id, "constructor": t.id} for t in others[2:]})
    report = write_report(server, name, tmp_path / "report.html")
    for address in (f"{server.http_url}/#study={name}", report):
        page.goto(address)
        expect(page.locator(".scatter .xtitle")).to_have_text(f"{tag} (<sup>)")
        expect(page.locator(".designs thead")).to_contain_text(tag)
        page.get_by_label("Y", exact=True).select_option(link)
        expect(page.locator(".scatter .ytitle")).to_have_text(link)
        expect(page.locator(".scatter .ytick").first).to_have_text(label)
        tab(page, "Activity")
        expect(page.get_by_role("cell", name=link)).to_be_visible()
        expect(page.get_by_role("cell", name=reason)).to_be_visible()
        expect(page.get_by_text("NSGA-III (Deb and Jain 2014), with")).to_be_visible()
        expect(page.get_by_role("row", name=f"{label} 1 10 min 10 min")).to_be_visible()
        page.get_by_role("button", name=f"#{failing.id}").click()
        expect(
            page.get_by_role("dialog").get_by_role("row", name=f"{label} 10 min")
        ).to_be_visible()
        expect(page.get_by_role("dialog")).to_contain_text(reason)
        expect(page.get_by_role("dialog")).to_contain_text(f"constructor: log, line 3 {link}")
        assert page.locator("pre.log").evaluate("log => log.scrollTop") > 0
        expect(page.locator("main img, main a, dialog img, sup")).to_have_count(0)


def test_the_page_shows_formulas_and_a_limit_in_each_case(page, server, client, name):
    row = {"a.cold": 1, "a.hot": 2, "heat.cold": 3, "heat.hot": 4}
    parts = {"cases": {"cold": {"t": 0}, "hot": {"t": 85}}}
    parts["formulas"] = {"worst": "max(a) + 0.125"}
    parts["constraints"] = {"heat": {"max": 9, "unit": "K"}}
    with_results(client, name, [row], {"worst": "minimize"}, **parts)
    visit(page, server, name)
    expect(page.locator('[data-axis="heat.hot"]')).to_contain_text("≤ 9")
    expect(page.get_by_text("Other outputs")).to_be_visible()
    page.get_by_role("button", name="#1").click()
    for text in ("worst 2.125", "heat.hot (K) 4", "a.cold 1", "cold t = 0", "worst max(a) + 0.125"):
        expect(page.get_by_role("dialog").get_by_role("row", name=text)).to_be_visible()


def test_the_page_says_that_workers_wait_for_parallel(page, server, client, name):
    with_results(client, name, [(1, 2)], parallel=2).ask(5)
    visit(page, server, name)
    expect(page.get_by_text("parallel = 2, so other workers wait")).to_be_visible()
    expect(page.get_by_text("2 trials out, at most 2")).to_be_visible()


def test_one_objective_from_nothing_feasible_to_deleted(page, server, client, name):
    rows = [{"a": 9 - step, "c": 5 + step} for step in range(6)]
    study = with_results(client, name, rows, {"a": "minimize"}, constraints={"c": {"max": 1}})
    visit(page, server, name)
    expect(page.get_by_text("Nothing is feasible yet")).to_be_visible()
    expect(page.locator(".scatter .point")).to_have_count(6)
    expect(page.locator(".scatter .xtitle")).to_have_text("order of arrival")

    study.invalidate([4])
    study.update(constraints={"c": {"max": 8}})
    add_results(study, [{"a": 1e300, "c": 0}])
    expect(page.locator(".designs td:first-child")).to_have_text(["3", "2", "1", "7"])
    expect(page.get_by_text("Nothing is feasible yet")).to_be_hidden()
    expect(page.get_by_text("1 far beyond the axes")).to_be_visible()

    expect(page.locator(".compared thead .link")).to_have_text(["#3"])
    page.locator(".scatter .point").first.hover(force=True)
    expect(page.locator(".tip")).to_contain_text("Trial 1 · dominated")
    page.locator(".scatter .point").first.click(force=True)
    expect(page.locator(".compared thead .link")).to_have_text(["#3", "#1"])

    study.delete()
    expect(page.get_by_text("There is no such study")).to_be_visible()


def test_tokens_and_a_lost_connection(page, start_server, name):
    reader, admin = "read-" * 4, "admin" * 4
    server = start_server(env={"MANYFRONT_TOKENS": f"read:{reader},admin:{admin}"})

    def enter(token):
        page.get_by_label("Access token").fill(token)
        page.keyboard.press("Enter")

    page.goto(server.http_url)
    enter("wrong")
    expect(page.get_by_text("did not accept that token")).to_be_visible()
    enter(reader)
    expect(page.get_by_text("No studies yet")).to_be_visible()
    with manyfront.connect(server.address, token=admin) as client:
        study = with_results(client, name, [(1, 2), (2, 1)], algorithm={"name": "nsga2"})
        page.get_by_role("button", name="Search here…").click()
        page.get_by_role("spinbutton", name="a", exact=True).fill("0.5")
        page.get_by_role("spinbutton", name="b", exact=True).fill("1e-3")
        page.keyboard.press("Enter")
        enter(admin)
        expect(page.get_by_text("steered to an aspiration")).to_be_visible()
        assert study.status().algorithm["aspirations"] == [{"a": 0.5, "b": 0.001}]

        server.kill()
        expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
        expect(page.locator(".designs tbody tr")).to_have_count(2)
        server.start()
        add_results(study, [(0, 3)])
        expect(page.locator(".designs tbody tr")).to_have_count(3)
        expect(page.get_by_role("alert")).to_be_hidden()

        study.fail(study.ask()[0].id, "mesh failed")
        page.get_by_role("link", name="Manyfront").click()
        expect(page.get_by_role("row", name=name)).to_contain_text("1× mesh failed")


def test_failed_designs_show_on_the_axes_of_variables(page, server, client, name):
    study = with_results(client, name, [(1, 2), (2, 1)], seed=1)
    (trial,) = study.ask()
    study.fail(trial.id, "mesh failed")
    visit(page, server, name)
    expect(page.locator(".scatter .point")).to_have_count(3)  # with the knee
    page.get_by_label("Failed").check()
    expect(page.get_by_text("Failed designs need a variable on each axis")).to_be_visible()
    for label in "XY":
        page.get_by_label(label, exact=True).select_option("x")
    cross = page.locator(".scatter .point[style*='rgb(180, 35, 24)']")
    cross.hover(force=True)
    expect(page.locator(".tip")).to_have_text("Trial 3 · failed")
    cross.click(force=True)
    expect(page.get_by_role("dialog")).to_contain_text(repr(trial.params["x"]))
