import json
import socket
import ssl
from contextlib import closing

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from harness.calls import SERVICE, create, fetch, post, refusal
from harness.server import ServerProcess
from manyfront.v1.study_service_pb2 import DESCRIPTOR
from manyfront_server.api.access import Role, Tokens

TOKENS = {role: f"{role}-0123456789abcdef" for role in ("read", "work", "admin")}
WRONG = "wrong-0123456789abcdef"
LEAST_ROLE = {
    **dict.fromkeys(["GetStudy", "ListStudies", "GetTrial", "ListTrials", "ListFront"], "read"),
    **dict.fromkeys(["ListPopulation", "ListDirections", "ListSteps", "ListResults"], "read"),
    **dict.fromkeys(["GetConvergence", "Pick", "Explain", "Predict", "BackupStudy"], "read"),
    "Tolerance": "read",
    "ConfirmTolerance": "admin",
    **dict.fromkeys(["Ask", "Tell", "Heartbeat"], "work"),
    **dict.fromkeys(["CreateStudy", "UpdateStudy", "PauseStudy", "ResumeStudy"], "admin"),
    **dict.fromkeys(["DeleteStudy", "DeriveStudy", "RestoreStudy"], "admin"),
    **dict.fromkeys(["QueueTrials", "ImportTrials", "InvalidateTrials"], "admin"),
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, certificates):
    """With TLS, two tokens from a file as Notepad saves it, and one from the environment."""
    folder = tmp_path_factory.mktemp("guarded")
    lines = f"# the team\r\nread:{TOKENS['read']}\r\n\r\nWork {TOKENS['work']}  # cluster\r\n"
    (folder / "tokens").write_bytes(lines.encode("utf-16"))
    flags = (*certificates.flags, "--tokens-file", folder / "tokens", "--log-level", "debug")
    env = {"MANYFRONT_TOKENS": f"admin:{TOKENS['admin']}"}
    with closing(ServerProcess(folder, *flags, env=env)) as process:
        yield process.start()


@pytest.fixture(scope="module", params=["grpc", "http"])
def status_of(request, guarded, certificates):
    """Sends a method an empty request, and returns the status code's name."""
    channel = guarded.channel(certificates.ca)

    def call(method, token):
        headers = [("authorization", f"Bearer {token}")] if token else []
        if request.param == "http":
            reply = post(guarded, method, {}, headers, certificates.ca)
            code = reply.json.get("code", "ok").upper()
            assert (reply.status == 401) == (code == "UNAUTHENTICATED")
            assert (reply.status == 403) == (code == "PERMISSION_DENIED")
            return code
        try:
            channel.unary_unary(SERVICE + method)(b"", metadata=headers)
        except grpc.RpcError as error:
            return error.code().name
        return "OK"

    return call


@pytest.mark.parametrize(
    "method", list(DESCRIPTOR.services_by_name["StudyService"].methods_by_name)
)
def test_a_call_takes_a_token_of_its_role_or_a_higher_one(status_of, method):
    assert status_of(method, None) == "UNAUTHENTICATED"
    assert status_of(method, WRONG) == "UNAUTHENTICATED"
    roles = list(TOKENS)
    least = roles.index(LEAST_ROLE[method])
    for role in roles[:least]:
        assert status_of(method, TOKENS[role]) == "PERMISSION_DENIED"
    for role in roles[least:]:
        assert status_of(method, TOKENS[role]) in ("OK", "INVALID_ARGUMENT", "NOT_FOUND")


def test_a_refused_call_changes_nothing_and_names_the_role(guarded, certificates, name):
    token = [("authorization", f"Bearer {TOKENS['work']}")]
    _, message = refusal(create, guarded.stub(certificates.ca), name, metadata=token)
    assert "CreateStudy needs a token with the admin role" in message
    assert post(guarded, "GetStudy", {"study": name}, token, certificates.ca).status == 404


def test_only_probes_and_the_page_need_no_token(guarded, certificates):
    def status(path, **headers):
        return fetch(guarded.http_url + path, headers=headers, ca=certificates.ca).status

    assert [status(path) for path in ("/healthz", "/readyz", "/", "/metrics")] == [200] * 3 + [401]
    assert status("/metrics", Authorization=f"bearer {TOKENS['read']}", Host="any.test") == 200
    health = health_pb2_grpc.HealthStub(guarded.channel(certificates.ca))
    assert health.Check(health_pb2.HealthCheckRequest()).status == 1


def test_neither_port_answers_without_tls(guarded, name):
    assert refusal(create, guarded.stub(), name, timeout=30)[0] == "UNAVAILABLE"
    with pytest.raises(ConnectionError):
        fetch(guarded.http_url + "/healthz")


def test_no_token_reaches_the_log(guarded, certificates, status_of):
    for token in (*TOKENS.values(), WRONG):
        status_of("CreateStudy", token)
    # What curl sends with a token from a file with Windows line ends.
    request = f"GET /metrics HTTP/1.1\r\nAuthorization: Bearer {TOKENS['read']}\r\r\n\r\n"
    context = ssl.create_default_context(cafile=certificates.ca)
    plain = socket.create_connection(("127.0.0.1", int(guarded.http_url.rpartition(":")[2])))
    with context.wrap_socket(plain, server_hostname="localhost") as link:
        link.sendall(request.encode())
        assert b" 400 " in link.recv(100)
    entries = [json.loads(line) for line in guarded.log().splitlines()]
    assert {"UNAUTHENTICATED", "PERMISSION_DENIED"} <= {entry.get("code") for entry in entries}
    assert "0123456789abcdef" not in guarded.log()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# none yet\n", "holds no token"),
        ("secretsecretsecret", "line 1: write ROLE:TOKEN"),
        ("\nroot:secretsecretsecret", "line 2: write ROLE:TOKEN"),
        ("read:secret", "16 to 512"),
        ('read:"secretsecretsecret"', "without quotes"),
        ("read:secretsecretsecret#more", "16 to 512"),
        ("read:secretsecretsecret,admin:secretsecretsecret", "another role"),
    ],
)
def test_bad_tokens_are_refused_without_being_quoted(text, message):
    with pytest.raises(ValueError, match=message) as error:
        Tokens().add(text, "tokens.txt")
    assert "secret" not in str(error.value)


def test_a_token_counts_only_whole_and_as_a_bearer_token():
    tokens = Tokens()
    tokens.add(" work = c2VjcmV0c2VjcmV0cw== ", "tokens.txt")
    assert tokens.role("Bearer c2VjcmV0c2VjcmV0cw==") is Role.WORK
    for header in ("Basic c2VjcmV0c2VjcmV0cw==", "Bearer c2VjcmV0c2VjcmV0cw", "Bearer ", "\udcff"):
        assert tokens.role(header) is None
