import json
from typing import NamedTuple

import pytest

from manyfront_cli.main import execute


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def command(server, capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in an empty folder, against the shared server."""
    monkeypatch.setenv("MANYFRONT_SERVER", server.address)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = execute([str(argument) for argument in arguments])
        return Result(code, *capsys.readouterr())

    return run
