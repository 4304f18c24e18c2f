"""Errors and notes speak of what the user typed, and point out what would mislead."""

import pytest

from manyfront.files import studyfile
from manyfront_cli import proof
from manyfront_cli.terminal import say_fields

SPEC = {"variables": {"x": {"low": 0, "high": 1}}, "objectives": {"sag": "minimize"}}


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("pick --max sagg=2", "--min or --max: 'sagg' is no"),
        ("pick --weights sag=0", "--weights: all are 0"),
        ("tolerance 1", "--sigma: no variable"),
        ("tolerance 9", "ID: there is no trial 9"),
        ("tolerance 1 --sigma x=0.1 --confirm 0", "--confirm: 0 is not"),
        ("predict --from 9", "--from: there is no trial 9"),
        ("explain 1", "`explain` has no use for '1'."),
    ],
)
def test_an_error_names_the_option_and_not_the_requests_field(command, client, name, line, start):
    client.create_study(SPEC | {"name": name}).import_results([({"x": 0.5}, {"sag": 1})])
    word, *rest = line.split()
    assert command(word, name, *rest).err.startswith(f"Error: {start}")


def test_check_notes_a_negative_output_whose_size_may_be_meant(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(
        """name = "signs"
        variables.x = { low = 0, high = 1 }
        objectives = { sag = "minimize", gain = "maximize" }
        constraints = { stress = { max = 9 }, loss = { max = -3 }, tilt = { min = -5, max = 5 } }"""
    )
    spec, names = studyfile.load(file).spec, ["sag", "gain", "stress", "loss", "tilt", "extra"]
    remarks = proof.sign_remarks(spec, dict.fromkeys(names, -4.0))
    assert [remark.split()[0] for remark in remarks] == ["sag", "stress"]
    assert not list(proof.sign_remarks(spec, dict.fromkeys(names, 4.0)))


def test_a_log_that_starts_with_an_empty_line_keeps_its_label(capsys):
    say_fields({"Log": ["", "a", "", "b"]})
    assert capsys.readouterr().out == "Log  a\n     b\n"
