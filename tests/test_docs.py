"""The docs' commands and snippets work, and their links lead somewhere.

A fenced block marked `sh test` or `python test` is run, and one marked `file=NAME` is written to
NAME: page by page, in order, in an empty folder, against a server of the page's own.
"""

import re
import subprocess
import sys
import textwrap

import pytest

from harness import require
from harness.server import clean_environment
from tests.support.pages import BASH, ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")])
BLOCK = re.compile(r"^( *)```(\w+) (test|file=\S+)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#]*)(?:#([^)]+))?\)")
INTERPRETERS = {"sh": BASH, "python": [sys.executable, "-c"]}
SOLVERS = {"tutorial.md": "ccx"}
# A reader of the tutorial has no server, so its commands open the folder that `run` left. The test
# names that folder, or they would ask whichever server has the default address.
PRELUDES = {
    ("tutorial.md", "sh"): """manyfront() {
        [ "$1" = check ] || set -- "$@" --data-dir manyfront-data
        command manyfront "$@"
    }
    """
}


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@named([page for page in PAGES if BLOCK.search(page.read_text())])
def test_the_marked_blocks_of_a_page_run(page, start_server, tmp_path):
    if page.name in SOLVERS:
        require(SOLVERS[page.name])
    server = start_server()
    environment = clean_environment(
        MANYFRONT_SERVER=server.address,
        MANYFRONT_LISTEN="127.0.0.1:0",
        MANYFRONT_HTTP="127.0.0.1:0",
        MANYFRONT_URL=server.http_url.rstrip("/"),
    )
    for _, language, mark, indented in BLOCK.findall(page.read_text()):
        code = textwrap.dedent(indented)
        if mark != "test":
            path = tmp_path / mark.removeprefix("file=")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(code)
            continue
        command = [*INTERPRETERS[language], PRELUDES.get((page.name, language), "") + code]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


@named(PAGES)
def test_the_links_of_a_page_lead_somewhere(page):
    for path, anchor in LINK.findall(page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in anchors, f"{path}#{anchor}"
