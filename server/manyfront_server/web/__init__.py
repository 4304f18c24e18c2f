"""The dashboard's files, and the same code as one self-contained report.

`main.js` shows one of the `pages`, and a study's page one of the `tabs`. All of them get their
facts from `data`, and are built from `parts`. There is no build step.
"""

import base64
import hashlib
import json
import posixpath
import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

_FOLDER = Path(__file__).parent
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


def asset(name: str) -> tuple[bytes, str] | None:
    """A file's content and content type. The page itself has the empty name."""
    name = name or "index.html"
    return (_content(name), _TYPES[Path(name).suffix]) if name in _paths() else None


def report(replies: Mapping[str, object]) -> str:
    """The page with all its files inside, showing recorded replies in place of a server's."""
    # An import map lets the modules find each other by name, with no bundler and no files.
    modules = [name for name in _paths() if name.endswith(".js") and name != "plotly.min.js"]
    imports = {f"manyfront/{name}": _data_url(name, _by_name(name)) for name in modules}
    import_map = json.dumps({"imports": imports})
    digest = base64.b64encode(hashlib.sha256(import_map.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src data: 'sha256-{digest}'; "
        "style-src data: 'unsafe-inline'; img-src data: blob:"
    )
    recorded = json.dumps(replies).replace("<", "\\u003c")  # No text can end the script.
    head = (
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<script type="importmap">{import_map}</script>\n'
        f'<script type="application/json" id="recorded">{recorded}</script>\n'
    )

    def embed(match: re.Match[str]) -> str:
        name = match[2]
        url = imports.get(f"manyfront/{name}") or _data_url(name, _content(name))
        return f'{match[1]}="{url}"'

    page = re.sub(r'\b(src|href)="([\w./]+)"', embed, _content("index.html").decode())
    return page.replace("<title>", head + "<title>", 1)


@cache
def _paths() -> dict[str, Path]:
    files = [path for path in sorted(_FOLDER.rglob("*")) if path.suffix in _TYPES]
    paths = {path.relative_to(_FOLDER).as_posix(): path for path in files}
    # Found without importing plotly, which is slow and of which nothing else is needed.
    plotly = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return paths | {"plotly.min.js": Path(str(plotly))}


@cache
def _content(name: str) -> bytes:
    return _paths()[name].read_bytes()


def _by_name(module: str) -> bytes:
    """A module whose imports use the import map, since a data URL has no folder to start from."""

    def rename(match: re.Match[str]) -> str:
        name = posixpath.normpath(posixpath.join(posixpath.dirname(module), match[1]))
        return f' from "manyfront/{name}"'

    return re.sub(r' from "(\.[\w./]+)"', rename, _content(module).decode()).encode()


def _data_url(name: str, content: bytes) -> str:
    kind = _TYPES[Path(name).suffix].replace(" ", "")
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
