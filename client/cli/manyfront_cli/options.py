"""The arguments and options that commands share."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, Token

from manyfront.client import Client, connect
from manyfront.errors import InvalidError, NotFoundError, UnavailableError
from manyfront.files.numbers import NumberError, parse_number
from manyfront.files.text import quote
from manyfront.study import Study
from manyfront.wire.channel import DEFAULT_ADDRESS
from manyfront.wire.connection import PATIENCE, read_token
from manyfront_cli.local import holds_studies, is_free, open_folder, usual_folder
from manyfront_cli.terminal import warn


def _parse_total(_: type, tokens: Sequence[Token]) -> int:
    text = tokens[0].value.strip()
    if not (text.isdecimal() and int(text)):  # int() alone would take +100 for 100
        raise ValueError(
            "Give the new total as a whole number above 0, with what is already spent."
        )
    return int(text)


TOTAL = Parameter(converter=_parse_total)
Name = Annotated[str, Parameter(help="The study's name.")]
StudyFile = Annotated[Path, Parameter(help="The study file.")]
Workers = Annotated[int, Parameter(help="How many simulations run at a time.")]
Flag = Annotated[bool, Parameter(show_default=False)]
Json = Annotated[Flag, Parameter(help="Print JSON, for scripts.")]


@Parameter(name="*", group="Connection")
@dataclass(frozen=True)
class Server:
    """How to reach a running server.

    Parameters
    ----------
    server
        The gRPC address: HOST:PORT, by default 127.0.0.1:7821, or https://HOST:PORT for TLS.
    token_file
        A file that holds the access token. MANYFRONT_TOKEN may hold the token itself.
    tls_ca
        Use TLS, and trust the certificates in this PEM file.
    """

    server: Annotated[str | None, Parameter(env_var="MANYFRONT_SERVER")] = None
    token_file: Annotated[Path | None, Parameter(env_var="MANYFRONT_TOKEN_FILE")] = None
    tls_ca: Annotated[Path | None, Parameter(env_var="MANYFRONT_TLS_CA")] = None

    def connect(self, patience: float = PATIENCE) -> AbstractContextManager[Client]:
        token = read_token(self.token_file) if self.token_file else None
        return connect(self.server, token=token, tls_ca=self.tls_ca, patience=patience)


@Parameter(name="*", group="Connection")
@dataclass(frozen=True)
class Remote(Server):
    """A server, or the folder that `demo` or `run` left. Commands take `remote: Remote = REMOTE`.

    Parameters
    ----------
    data_dir
        Open this folder's studies instead of calling a server. MANYFRONT_DATA_DIR or
        manyfront-data is opened anyway when no server is named and none is running.
    """

    data_dir: Path | None = None

    def connect(
        self, patience: float = PATIENCE, *, creating: bool = False
    ) -> AbstractContextManager[Client]:
        """Connect to the server, or open the folder. When `creating`, that may be a new one."""
        if self.data_dir:
            if not (creating or holds_studies(self.data_dir)):
                raise InvalidError(
                    f"--data-dir {self.data_dir} holds no studies: name the folder that `demo`, "
                    "`run` or `serve` used"
                )
            return open_folder(self.data_dir)
        if self._has_server():
            return super().connect(patience)
        folder = usual_folder()
        if holds_studies(folder):
            warn(f"No server is running, so this uses the studies in {folder}.")
            return open_folder(folder)
        first = (
            f"Add --data-dir {folder} to keep the study here, give --server"
            if creating
            else "Go to the folder where you ran the study, give --data-dir or --server"
        )
        advice = f"there is no {folder} here. {first}, or start `manyfront serve`."
        return _advising_if_absent(super().connect(patience), advice)

    @contextmanager
    def study(self, name: str) -> Iterator[Study]:
        """Attach to a study, or say where else it may be."""
        served = not self.data_dir and self._has_server()
        with self.connect() as client:
            try:
                study = client.study(name)
            except NotFoundError as error:
                if name.lower().endswith(".toml"):
                    raise NotFoundError(
                        f"there is no study {quote(name)}: give the `name` that stands in the"
                        " file, or see `manyfront list`"
                    ) from None
                if not (served and holds_studies(folder := usual_folder())):
                    raise
                address = self.server or DEFAULT_ADDRESS
                raise NotFoundError(
                    f"{error}\nThat is the answer of the server at {address}. If that serves "
                    f"another folder, add --data-dir {folder} to look here."
                ) from None
            yield study

    def own_folder(self) -> Path | None:
        """Return the folder that `connect` opens, unless it calls a server."""
        return self.data_dir or (None if self._has_server() else usual_folder())

    def _has_server(self) -> bool:
        return bool(self.server) or not is_free(DEFAULT_ADDRESS)


@contextmanager
def _advising_if_absent(
    connecting: AbstractContextManager[Client], advice: str
) -> Iterator[Client]:
    """Yield a client of the default server, and give `advice` if no server turns up there."""
    try:
        with connecting as client:
            yield client
    except UnavailableError as error:
        if not is_free(DEFAULT_ADDRESS):
            raise
        raise UnavailableError(f"no server runs at {DEFAULT_ADDRESS}, and {advice}") from error


SERVER = Server()
REMOTE = Remote()


def parse_pairs(text: str, option: str) -> dict[str, float]:
    """Return the names and numbers in an option's text, such as `a=1,b=2.5`."""
    pairs: dict[str, float] = {}
    for item in text.split(","):
        name, _, number = (part.strip() for part in item.rpartition("="))
        if not name or name in pairs:
            raise InvalidError(
                f"{option} takes NAME=NUMBER,NAME=NUMBER with decimal points and each name once, "
                f"not {quote(text)}"
            )
        try:
            pairs[name] = parse_number(number, typed=True)
        except NumberError as error:
            raise InvalidError(f"{option}, {name}: {error}") from None
    return pairs
