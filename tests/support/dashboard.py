"""Finding one's way in the dashboard and the report."""

from urllib.parse import quote

from manyfront_cli.main import execute


def visit(page, server, name):
    page.goto(f"{server.http_url}/#study={quote(name)}")


def tile(page, label):
    return page.locator(".tile", has=page.get_by_text(label, exact=True)).locator("b")


def tab(page, title):
    page.get_by_role("tab", name=title).click()


def write_report(server, name, path, *flags):
    assert execute(["report", name, "--out", str(path), "--server", server.address, *flags]) == 0
    return path.as_uri()
