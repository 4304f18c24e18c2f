import json
import sys

import pytest

from manyfront import Error
from manyfront.simulator.templates import fill, read_template
from manyfront.v1.resources_pb2 import FAULT_DESIGN, FAULT_MACHINE, FAULT_UNCLEAR

RESULT = 'echo "f $1" > results.json'


def test_a_label_stays_one_argument_and_is_never_run(project):
    label = "a b; touch $HERE/hit `touch hit` <<x>> 'é\""
    project.write(
        f'printf %s "$2" > argument; printf %s "$LABEL" > variable; {RESULT}',
        'command = ["run.sh", "<<x>>", "<<label>>"]\nenvironment = { LABEL = "<<label>>" }',
        variables=f"label = {{ choices = [{json.dumps(label)}] }}",
    )
    assert project.once(label=label).outputs == {"f": 0.5}
    folder = project.runs / "1"
    assert (folder / "argument").read_text() == (folder / "variable").read_text() == label
    assert json.loads((folder / "params.json").read_text()) == {"x": 0.5, "label": label}
    assert not list(project.folder.rglob("hit"))


def test_placeholders_take_formats_and_leave_a_decks_own_signs_alone():
    deck = "${a} {b} $c <d> cout << x >> y; <<!x>>|<<x>>|<<x:8.2f>>|<<n:03d>>|<<on>>|<<on:d>>"
    deck += "|<<x:>6.2f>>|<<n:<3d>>|<<n:*^3>>"
    filled = "${a} {b} $c <d> cout << x >> y; <<x>>|0.1|    0.10|007|true|1"
    filled += "|  0.10|7  |*7*"
    assert fill(deck, {"x": 0.1, "n": 7, "on": True}, "deck") == filled


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_a_template_keeps_its_encoding_and_line_ends(project, encoding):
    (project.folder / "deck.in").write_bytes("* сталь\r\n<<x:.2f>>\r\n".encode(encoding))
    project.write(RESULT, 'templates = { "in/job.inp" = "deck.in" }').once()
    assert (project.runs / "1/in/job.inp").read_bytes() == "* сталь\r\n0.50\r\n".encode(encoding)


def test_a_stray_byte_in_a_template_passes_through_and_harms_no_placeholder(tmp_path):
    (tmp_path / "deck").write_bytes(b"* Tr\xe4ger\n" + "<<größe>> <<metal>>".encode())
    filled = read_template(tmp_path / "deck").render({"größe": 2, "metal": "Stähl"})
    assert filled == b"* Tr\xe4ger\n" + "2 Stähl".encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (b"cat <<END\ra>>b\r<<y>>", "line 3: '<<y>>' names no variable"),
        ("<<сталь>>".encode("cp1251"), "save the file as UTF-8"),
    ],
)
def test_a_template_that_cannot_be_filled_in_says_why(tmp_path, content, message):
    (tmp_path / "deck").write_bytes(content)
    with pytest.raises(Error, match=message):
        read_template(tmp_path / "deck").render({"сталь": 1})


def test_files_are_copied_or_linked_and_a_template_can_be_standard_input(project):
    for name in ("case/system/dict", "a.dat", "b.dat", "mesh/cells"):
        (project.folder / name).parent.mkdir(exist_ok=True, parents=True)
        (project.folder / name).write_text("f <<x>>")
    table = 'copy = ["case", "*.dat"]\nlink = ["mesh"]\ntemplates = ["case/system/dict"]'
    project.write("cat > results.json", f'{table}\nstdin = "case/system/dict"')
    assert project.once().outputs == {"f": 0.5}
    assert (project.runs / "1/b.dat").read_text() == "f <<x>>"
    assert (project.runs / "1/mesh").readlink() == project.folder / "mesh"


def test_nothing_is_written_or_removed_through_a_link(project):
    (project.folder / "mesh").mkdir()
    (project.folder / "mesh/out").write_text("f 1")
    with pytest.raises(Error, match="linked folder"):
        project.write("", 'link = ["mesh"]\nresults = "mesh/out"').once()
    assert (project.folder / "mesh/out").read_text() == "f 1"


def test_a_dakota_driver_works_unchanged_even_if_it_exits_non_zero(project):
    project.write(
        """awk '$2 == "x" { print $1 * 2, "f"; print 7; print 8 }' "$1" > "$2"; exit 1""",
        'command = ["./run.sh"]\ndakota = true\n[constraints]\n'
        "h = { equals = 8 }\ng = { max = 9 }\nf = { max = 9 }",
        variables="n = { low = 1, high = 3, integer = true }",
    )
    assert project.once(n=2).outputs == {"f": 1, "g": 7, "h": 8}
    lines = (project.runs / "1/params.in").read_text().splitlines(keepends=True)
    assert lines[1] == " " * 21 + "5.0000000000000000e-01 x\n"
    assert all(line[:21].isspace() and line[43] == " " and line[-1] == "\n" for line in lines)
    assert " ".join("".join(lines[:1] + lines[2:]).split()) == (
        "2 variables 2 n 3 functions 1 ASV_1:f 1 ASV_2:g 1 ASV_3:h"
        " 0 derivative_variables 0 analysis_components 1 eval_id 0 metadata"
    )
    project.script('echo 1 2 3 > "$2"; exit 255')
    assert project.once(n=2).failure.fault == FAULT_UNCLEAR


def test_a_design_is_written_in_the_order_of_the_workers_own_file(project, client):
    x, y = "x = { low = 0.0, high = 1.0 }", "y = { low = 10.0, high = 11.0 }"
    table = 'command = ["./run.sh"]\ndakota = true'
    project.write("""awk 'NR == 2 { print $1 }' "$1" > "$2" """, table, variables=y)
    client.create_study(project.file)
    project.file.write_text(project.file.read_text().replace(f"{x}\n{y}", f"{y}\n{x}"))
    (trial,) = project.work(client).trials()
    assert trial.outputs["f"] == trial.params["y"]
    assert list(json.loads((project.runs / "1/params.json").read_text())) == ["y", "x"]


@pytest.mark.parametrize(
    ("body", "fault", "words"),
    [
        ("return {'f': Fraction(p['x']) * 3}", None, ""),
        ("return {'failure': 'no mesh'}", FAULT_DESIGN, "no mesh"),
        ("import numpy; return {'f': 1, 'failure': numpy.True_}", FAULT_DESIGN, "declared"),
        ("import numpy; return {'f': numpy.complex64(1 + 2j)}", FAULT_UNCLEAR, "complex64"),
        ("return {'failure': ValueError('no mesh')}", FAULT_DESIGN, "no mesh"),
        ("return {'f': 1.5, 'by_node': {(1, 2): 3}}", None, ""),
        ("return 1 / 0", FAULT_UNCLEAR, "ZeroDivisionError"),
        ("return 1", FAULT_UNCLEAR, "must return a dict"),
        ("pass\nimport nowhere", FAULT_MACHINE, "No module named 'nowhere'"),
    ],
)
def test_a_python_function_is_a_simulator(project, body, fault, words):
    source = f"from fractions import Fraction\ndef simulate(p):\n    {body}\n"
    (project.folder / "model.py").write_text(source)
    report = project.write(table='function = "model:simulate"').once()
    assert report.outputs == ({} if fault else {"f": 1.5})
    assert report.failure.fault == (fault or 0) and words in report.failure.reason


def test_a_script_beside_the_study_file_is_found_by_its_interpreter(project):
    (project.folder / "model.py").write_text("print('f is 4')")
    table = f"command = ['{sys.executable}', 'model.py']\noutputs.f = 'f is'"
    assert project.write(table=table).once().outputs == {"f": 4}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("timout = 5", "unknown key 'timout' in simulator: did you mean 'timeout'"),
        ('timeout = "soon"', "simulator.timeout must be a time"),
        ('command = "ccx job"', "must be a list of the program and its arguments"),
        ('command = ["no such solver"]', "no program 'no such solver'.*no shell"),
        ('command = ["./deck"]', "chmod"),
        ('command = ["sh"]\nfunction = "a:b"', "either command"),
        ('function = "model"', "module:function"),
        ('command = ["sh", "<<X x>>"]', "names no variable"),
        ('command = ["sh", "<<xx>>"]', "did you mean <<x>>"),
        ('command = ["sh", "<<x:>3.3f>>"]', "does not fit 3 columns"),
        ('command = ["sh", "<<x:d>>"]', "cannot format 0.0"),
        ('templates = ["deck"]', "deck, line 2: .* does not fit 4 columns"),
        ('templates = ["nowhere"]', "cannot read .*nowhere"),
        ('templates = { job.inp = "deck" }', "in quotes"),
        ('templates = ["run.sh"]\nresults = "run.sh"', "a crash would pass for a result"),
        ('copy = ["*.msh"]', "does not exist"),
        ('copy = ["."]', "holds the runs themselves"),
        ('results = "../out"', "within the run's own folder"),
        ('stdin = "deck"', "list it under"),
        ('folder = "$NO_SUCH_PLACE/runs"', "NO_SUCH_PLACE, which is not set"),
        ('keep = "fail"', "did you mean 'failed'"),
        ("outputs.x = 'a'", "a variable's name"),
        ("outputs.f = '(a'", "not a regular expression"),
        ("outputs.f = '(a)(b)'", "2 groups"),
        ("outputs.f = { pattern = 'a', take = 'lst' }", "did you mean 'last'"),
        ("exit_codes = { one = 'ok' }", "an exit code"),
    ],
)
def test_a_wrong_table_is_refused_before_anything_runs(project, table, message):
    (project.folder / "deck").write_text("title\n<<x:4.3f>>")
    with pytest.raises(Error, match=message):
        project.write(table=table).simulator()
