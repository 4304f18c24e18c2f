import re
from dataclasses import replace

from harness import eventually
from manyfront.progress import BY_HAND, describe
from tests.client.toy import simulate, spec


def test_a_line_leaves_out_what_says_nothing(client, name):
    study = client.create_study(spec(name) | {"budget": 20, "parallel": 4})

    def line(seconds_left=None):
        return describe(replace(study.status(), seconds_left=seconds_left))

    assert line() == line(0.2) == "0 of 20 simulations"
    study.ask(worker=BY_HAND)
    assert line() == "0 of 20 simulations, 1 waiting for `manyfront tell`"
    study.fail(study.ask(3)[0].id, "no mesh")
    assert line(3.4) == (
        "1 of 20 simulations, 2 handed out (parallel = 4), 1 waiting for `manyfront tell`, "
        "1 failed, about 3 s left"
    )


def test_outside_a_notebook_optimize_shows_progress_only_if_asked(client, name, capsys):
    study = client.create_study(spec(name) | {"budget": 2})
    study.optimize(simulate)
    assert capsys.readouterr() == ("", "")

    lines = []

    def wait_for_a_line(params):
        lines.append(eventually(lambda: capsys.readouterr().err))
        return simulate(params)

    study.update(budget=3)
    study.optimize(wait_for_a_line, progress=True)
    assert re.match(r"\d\d:\d\d:\d\d 2 of 3 simulations", lines[0])
