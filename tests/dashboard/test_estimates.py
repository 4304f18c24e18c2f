"""Studies that are judged by estimates, in the dashboard and the report."""

import pytest
from playwright.sync_api import expect

from tests.studies.test_estimates import ROBUST, part, run
from tests.support.dashboard import tab, tile, visit, write_report


def shows_the_knee(page, study):
    knee = study.pick()[0]
    expect(page.locator("p.notice")).to_contain_text("≈ marks an estimate, not a result")
    expect(page.locator("p.notice")).to_contain_text("a yield of at least 90%")
    expect(tile(page, "On the front")).to_have_text(str(len(study.front())))
    cells = page.locator(".designs tr.chosen td")
    expect(cells.first).to_have_text(str(knee.id))
    expect(page.locator(".designs th").nth(1)).to_have_text("≈ cost")
    assert float(cells.nth(1).inner_text()) == pytest.approx(knee.estimates["cost"], abs=1e-3)
    expect(cells.nth(3)).to_have_text(f"{knee.estimates['yield']:.1%}".replace("100.0", ">99.9"))
    about = page.locator(".compared td small").first
    expect(about).to_contain_text(f"spread {knee.spreads['cost']:.2g}")
    assert float(about.inner_text().split()[-1]) == pytest.approx(knee.outputs["cost"], abs=1e-4)
    page.get_by_role("button", name=f"#{knee.id}").click()
    expect(page.locator(".trial")).to_contain_text(str(knee.outputs["cost"]))
    expect(page.locator(".trial")).to_contain_text("Estimates, not results")
    page.keyboard.press("Escape")


def test_a_robust_study_shows_spread_and_yield(page, server, client, name, tmp_path):
    study = client.create_study(ROBUST | {"name": name, "budget": 40})
    (first,) = study.ask()
    study.tell(first.id, part(first.params))
    visit(page, server, name)
    expect(page.locator("p.notice")).to_contain_text("Not shown: 1 result with no estimates")
    page.goto("about:blank")
    run(study, part)
    visit(page, server, name)
    shows_the_knee(page, study)
    tab(page, "Convergence")
    expect(page.get_by_text("The front's range, by its estimates")).to_be_visible()
    page.goto(write_report(server, name, tmp_path / "report.html", "--no-models"))
    shows_the_knee(page, study)


def test_a_noisy_study_shows_its_noise(page, server, client, name):
    spec = {"name": name, "noisy": True, "variables": {"x": {"low": 0, "high": 1}}}
    study = client.create_study(spec | {"objectives": {"f": "minimize"}})
    study.import_results(({"x": x / 9}, {"f": x + off}) for x in range(10) for off in (-0.1, 0.1))
    visit(page, server, name)
    noise = study.status().noise["f"]
    expect(page.locator("p.notice")).to_contain_text(f"Noise from run to run: f ± {noise:.2g}.")
    expect(tile(page, "On the front")).to_have_text("1")
