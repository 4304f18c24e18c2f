"""The options that commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from manyfront.client import Client, connect
from manyfront.connection import DEFAULT_ADDRESS, PATIENCE, read_token

Name = Annotated[str, Parameter(help="The study's name.")]
StudyFile = Annotated[Path, Parameter(help="The study file.")]
Json = Annotated[bool, Parameter(help="Print JSON, for scripts.", show_default=False)]


@Parameter(name="*", group="Connection")
@dataclass(frozen=True)
class Remote:
    """How to reach a running server. A command takes it as `remote: Remote = REMOTE`.

    Parameters
    ----------
    server
        The server's gRPC address: HOST:PORT, or https://HOST:PORT for TLS.
    token_file
        A file that holds the access token. MANYFRONT_TOKEN may hold the token itself.
    tls_ca
        Use TLS, and trust the certificates in this PEM file.
    """

    server: Annotated[str, Parameter(env_var="MANYFRONT_SERVER")] = DEFAULT_ADDRESS
    token_file: Annotated[Path | None, Parameter(env_var="MANYFRONT_TOKEN_FILE")] = None
    tls_ca: Annotated[Path | None, Parameter(env_var="MANYFRONT_TLS_CA")] = None

    def connect(self, patience: float = PATIENCE) -> Client:
        token = read_token(self.token_file) if self.token_file else None
        return connect(self.server, token=token, tls_ca=self.tls_ca, patience=patience)


REMOTE = Remote()
