"""`manyfront serve`."""

import os
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from manyfront.errors import Error
from manyfront.files.text import read_text
from manyfront.local import DATA_DIR
from manyfront_cli.local import HTTP, LISTEN, DataDir
from manyfront_cli.options import Flag


def serve(
    *,
    listen: Annotated[str, Parameter(env_var="MANYFRONT_LISTEN")] = LISTEN,
    http: Annotated[str, Parameter(env_var="MANYFRONT_HTTP")] = HTTP,
    data_dir: DataDir = None,
    redis: Annotated[str | None, Parameter(env_var="MANYFRONT_REDIS")] = None,
    wait_replicas: Annotated[int, Parameter(env_var="MANYFRONT_WAIT_REPLICAS")] = 0,
    key_prefix: Annotated[str, Parameter(env_var="MANYFRONT_KEY_PREFIX")] = "manyfront",
    tls_cert: Annotated[Path | None, Parameter(env_var="MANYFRONT_TLS_CERT")] = None,
    tls_key: Annotated[Path | None, Parameter(env_var="MANYFRONT_TLS_KEY")] = None,
    tokens_file: Annotated[Path | None, Parameter(env_var="MANYFRONT_TOKENS_FILE")] = None,
    allow_host: Annotated[
        tuple[str, ...], Parameter(env_var="MANYFRONT_ALLOW_HOST", show_default=False)
    ] = (),
    insecure: Annotated[Flag, Parameter(env_var="MANYFRONT_INSECURE")] = False,
    log_format: Annotated[
        Literal["text", "json"], Parameter(env_var="MANYFRONT_LOG_FORMAT")
    ] = "text",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], Parameter(env_var="MANYFRONT_LOG_LEVEL")
    ] = "info",
) -> None:
    """Serve studies to workers and browsers.

    Parameters
    ----------
    listen
        HOST:PORT for gRPC. Port 0 takes a free one.
    http
        HOST:PORT for the dashboard, JSON calls, metrics and probes.
    data_dir
        The embedded store's folder; by default manyfront-data.
    redis
        The URL of an outside Redis. MANYFRONT_REDIS_PASSWORD can hold its password.
    wait_replicas
        Acknowledge a change only once this many Redis replicas have it.
    key_prefix
        Starts every Redis key, so that several services can share one Redis.
    tls_cert
        The server's certificate chain, as PEM.
    tls_key
        Its private key, as PEM.
    tokens_file
        One ROLE:TOKEN a line, as read, work or admin. See also MANYFRONT_TOKENS.
    allow_host
        A name by which browsers reach the server or its proxy. Repeat it for several.
    insecure
        Listen beyond loopback without TLS or without tokens.
    log_format
        Text for people, or one JSON object a line.
    log_level
        At debug, every call is logged.
    """
    from manyfront_server import server
    from manyfront_server.api import logs

    if redis is not None and not redis.strip() and not data_dir:
        raise Error(
            "--redis or MANYFRONT_REDIS is empty. Give the URL, or leave it unset for the embedded "
            "store."
        )
    if redis and data_dir:
        raise Error("Give --data-dir for the embedded store or --redis for another, not both.")
    tokens = {str(tokens_file): read_text(tokens_file)} if tokens_file else {}
    if "MANYFRONT_TOKENS" in os.environ:
        tokens["MANYFRONT_TOKENS"] = os.environ["MANYFRONT_TOKENS"]
    settings = server.Settings(
        listen=listen,
        http=http,
        data_dir=data_dir or DATA_DIR,
        redis=redis,
        redis_password=os.environ.get("MANYFRONT_REDIS_PASSWORD", "").rstrip("\r\n") or None,
        wait_replicas=wait_replicas,
        key_prefix=key_prefix,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tokens=tokens,
        allow_hosts=allow_host,
        insecure=insecure,
    )
    logs.configure(log_level, as_json=log_format == "json")
    try:
        server.serve(settings)
    except server.StartError as error:
        raise Error(str(error)) from None
