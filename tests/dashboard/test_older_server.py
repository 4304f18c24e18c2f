"""A report of a study on a server of 0.1.0."""

from pathlib import Path
from types import SimpleNamespace

from playwright.sync_api import expect

from tests.client.toy import advance, spec
from tests.releases.contract import narrowed_to
from tests.support.dashboard import tab, tile, write_report

RELEASE = Path(__file__).parents[1] / "releases" / "0.1.0"


def test_a_report_leaves_out_the_views_that_the_server_lacks(
    page, server, client, name, tmp_path, capsys
):
    study = client.create_study(spec(name))
    for _ in range(3):
        advance(study, 8)
    study.fail(study.ask()[0].id, "no mesh")
    with narrowed_to(RELEASE, server) as address:
        page.goto(write_report(SimpleNamespace(address=address), name, tmp_path / "report.html"))
    assert "too old to explain" in capsys.readouterr().err

    expect(tile(page, "On the front")).to_have_text(str(len(study.front())))
    expect(page.get_by_role("tab")).to_have_text(["Front", "Convergence", "Activity"])
    expect(tile(page, "Go on?")).to_have_count(0)
    expect(page.locator(".layer-failed")).to_be_hidden()
    tab(page, "Convergence")
    expect(page.locator(".multiples .js-plotly-plot")).to_have_count(2)
    expect(page.get_by_text("Should I go on?")).to_have_count(0)
    tab(page, "Activity")
    expect(page.get_by_text("no mesh")).to_be_visible()
