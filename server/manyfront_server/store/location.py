"""Where Redis is, read from a URL. No message here repeats the URL, which may hold a password."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from manyfront_server.store.errors import StoreError

Node = tuple[str, int]  # host and port; the path and 0 for a Unix socket
Kind = Literal["single", "sentinel", "cluster"]

_KINDS: dict[str, Kind] = {"": "single", "sentinel": "sentinel", "cluster": "cluster"}
_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_OPTIONS = (*_FILES, "db", "sentinel_username", "sentinel_password")


@dataclass(frozen=True)
class Login:
    """How to get in to a node."""

    username: str = ""
    password: str = field(default="", repr=False)
    database: int = 0
    tls: ssl.SSLContext | None = None


@dataclass(frozen=True)
class Location:
    """The nodes to try first: Redis itself, its sentinels, or some of its cluster."""

    kind: Kind
    nodes: tuple[Node, ...]
    login: Login = Login()
    primary_name: str = ""
    sentinel_login: Login = Login()

    def __str__(self) -> str:
        return ", ".join(map(describe, self.nodes))


def describe(node: Node) -> str:
    host, port = node
    return f"{host}:{port}" if port else host


def parse(url: str, password: str | None = None) -> Location:
    """Reads a URL. `password` stands in for one that the URL leaves out."""
    scheme, _, rest = url.strip().partition("://")
    transport, _, suffix = scheme.lower().partition("+")
    if suffix not in _KINDS or not (transport in ("redis", "rediss") or scheme == "unix"):
        raise _bad(
            "it must start with redis://, rediss:// (TLS), unix://, redis+sentinel:// or "
            "redis+cluster://, as in redis://127.0.0.1:6379"
        )
    kind = _KINDS[suffix]
    rest, _, query = rest.partition("?")
    authority, _, path = rest.partition("/")
    credentials, _, hosts = authority.rpartition("@")
    username, colon, given = credentials.partition(":")
    if username and not (colon or password):
        raise _bad("write USER:PASSWORD@ before the host, or :PASSWORD@ where there is no user")
    if "@" in path and transport != "unix":
        raise _bad("write / in a password as %2F, or use MANYFRONT_REDIS_PASSWORD")
    settings = _settings(query)

    tls = _tls(settings) if transport == "rediss" else None
    if not tls and settings.keys() & set(_FILES):
        raise _bad("the ssl_ options need a URL that starts with rediss")

    name = ""
    if transport == "unix":
        nodes: tuple[Node, ...] = ((unquote("/" + path), 0),)
        path = ""
    else:
        port = 26379 if kind == "sentinel" else 6379
        nodes = tuple(_node(host, port) for host in hosts.split(","))
    if kind == "single" and len(nodes) > 1:
        raise _bad("several hosts need redis+sentinel:// or redis+cluster://")
    if kind == "sentinel":
        name, _, path = path.partition("/")
        if not name:
            raise _bad("name the primary, as in redis+sentinel://HOST:26379/mymaster")
    database = path.rstrip("/") or settings.get("db", "0")
    if not database.isdecimal():
        raise _bad("the part after the host must be a database number, such as /0")
    login = Login(unquote(username), unquote(given) or password or "", int(database), tls)
    sentinel_login = Login(
        settings.get("sentinel_username", ""), settings.get("sentinel_password", ""), tls=tls
    )
    return Location(kind, nodes, login, unquote(name), sentinel_login)


def _tls(settings: dict[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.get("ssl_ca_certs"))
        if "ssl_certfile" in settings:
            context.load_cert_chain(settings["ssl_certfile"], settings.get("ssl_keyfile"), "")
    except OSError:
        raise _bad("the ssl_ files must be readable PEM, and the key the certificate's") from None
    return context


def _settings(query: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in query.split("&") if pair)
    settings = {key: unquote(value) for key, _, value in pairs}
    if not settings.keys() <= set(_OPTIONS):
        raise _bad(f"after ? it takes only {', '.join(_OPTIONS)}; write ? in a password as %3F")
    for name in _FILES:
        if name in settings and not Path(settings[name]).is_file():
            raise _bad(f"{name}: there is no file {settings[name]}")
    return settings


def _node(text: str, default_port: int) -> Node:
    try:
        parts = urlsplit("//" + text.strip())
        if parts.hostname:
            return parts.hostname, parts.port or default_port
    except ValueError:
        pass
    raise _bad("each host must be HOST or HOST:PORT, with a port up to 65535")


def _bad(problem: str) -> StoreError:
    return StoreError(f"The Redis URL cannot be used: {problem}.")
