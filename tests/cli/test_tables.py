"""Designs and results by table: ask, tell, import, queue and export."""

import csv
import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import manyfront
from manyfront.files.safe_csv import write_csv
from manyfront.wire.fields import from_value
from manyfront_cli.sheets import Sheet
from tests.client.toy import advance, ids, spec

MIXED = {
    "x": {"low": 0, "high": 10},
    "ribs": {"low": 0, "high": 6, "integer": True},
    "gauge": {"values": [1 / 3, 1, 1.5]},
    "material": {"choices": ["steel", "Ölstahl", "=1+1", "01", True]},
}
HEADER = "x,ribs,gauge,material,f,g\n"


def read(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write(path, rows):
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


@pytest.fixture
def study(client, name):
    return client.create_study(spec(name, variables=MIXED))


@pytest.fixture
def rows(command, study):
    """Three asked designs, the first two filled in."""
    assert command("ask", study.name, "--count", 3, "--out", "asked.csv").code == 0
    rows = read("asked.csv")
    rows[0] |= {"f": "1.5", "g": "2"}
    rows[1] |= {"f": "3", "g": "1e-3"}
    return rows


def test_a_table_is_told_as_far_as_it_is_filled_in(command, study, rows):
    write("done.csv", rows)
    told = command("tell", study.name, "done.csv", "--json").json
    assert told == {"completed": 2, "failed": 0, "known": 0, "open": 1}
    assert [t.outputs for t in study.trials()] == [{"f": 1.5, "g": 2}, {"f": 3, "g": 0.001}, {}]
    rows[2]["failure"] = "no mesh"
    write("done.csv", rows)
    told = command("tell", study.name, "done.csv", "--json").json
    assert told == {"completed": 0, "failed": 1, "known": 2, "open": 0}
    assert study.trial(3).reason == "no mesh"


@pytest.mark.parametrize("word", ["no", "FALSE", "-", "NA", "0", "0.0"])
def test_a_failure_column_that_says_there_was_none_fails_no_row(command, study, rows, word):
    write("done.csv", [row | {"failure": word} for row in rows])
    told = command("tell", study.name, "done.csv", "--json").json
    assert told == {"completed": 2, "failed": 0, "known": 0, "open": 1}


def test_a_table_may_come_back_sorted_and_rounded_from_a_german_spreadsheet(command, study, rows):
    lines = ["Läufe", "", ";".join(f" {name.upper()}" for name in rows[0]) + ";Notiz"]
    for row in reversed(rows):
        row |= {name: f"{float(row[name]):.6g}" for name in ("x", "gauge")}
        lines.append(";".join(text.replace(".", ",") for text in row.values()) + ";geprüft")
    Path("done.csv").write_bytes("\r\n".join(lines).encode("cp1252"))
    result = command("tell", study.name, "done.csv")
    assert (result.code, "Notiz" in result.err) == (0, True)
    assert [t.outputs for t in study.trials()] == [{"f": 1.5, "g": 2}, {"f": 3, "g": 0.001}, {}]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda row: {"x": f"{float(row['x']):.2f}"}, "but trial 2 has"),
        (lambda row: {"ribs": int(row["ribs"]) + 1}, "but trial 2 has"),
        (lambda row: {"id": 3}, "but trial 3 has"),
        (lambda row: {"id": 99}, "99"),
        (lambda row: {"id": "2.5"}, "not a trial's id"),
        (lambda row: {"study": "twin"}, "belongs to the study 'twin'"),
        (lambda row: {"g": ""}, "'g' is empty"),
        (lambda row: {"g": "#DIV/0!"}, "'#DIV/0!' is not a number"),
        (lambda row: {"failure": "no mesh"}, "every output and the failure 'no mesh'"),
    ],
)
def test_a_doubtful_row_is_named_and_nothing_is_told(command, study, rows, edit, message):
    rows[1] |= edit(rows[1])
    write("done.csv", rows)
    result = command("tell", study.name, "done.csv")
    assert (result.code, "line 3: " in result.err, message in result.err) == (1, True, True)
    assert study.status().counts.leased == 3


def test_text_in_an_extra_column_changes_nothing_in_the_rows_told_before(command, study, rows):
    rows = [row | {"cost": cost} for row, cost in zip(rows, ["5", "n/a", ""], strict=True)]
    write("done.csv", rows[:1])
    assert command("tell", study.name, "done.csv").code == 0
    write("done.csv", rows)
    result = command("tell", study.name, "done.csv")
    assert (result.code, "not numbers: cost" in result.err) == (0, True)
    assert [trial.outputs.get("cost") for trial in study.trials("completed")] == [5, None]


@pytest.mark.parametrize("gap", ["NA", "NaN"])
def test_the_gaps_that_r_and_matlab_write_are_empty_cells(command, study, rows, gap):
    rows[1] |= {"f": "", "g": "", "failure": "no mesh"}
    write("done.csv", [{name: text or gap for name, text in row.items()} for row in rows])
    told = command("tell", study.name, "done.csv", "--json").json
    assert told == {"completed": 1, "failed": 1, "known": 0, "open": 1}
    assert study.trial(2).reason == "no mesh"


def test_an_import_points_out_results_typed_into_an_export_of_open_trials(command, study, rows):
    assert command("export", study.name, "--out", "all.csv").code == 0
    exported = read("all.csv")
    exported[1] |= {"f": 1, "g": 2}
    write("all.csv", exported)
    assert "1 row, from line 3" in command("import", study.name, "all.csv").err
    write("all.csv", [exported[0], exported[1] | {"state": ""}])
    assert command("import", study.name, "all.csv", "--json").json["added"] == 1


def test_an_extra_column_may_settle_its_own_marks(command, study):
    rows = '"12,345",1,2,1,steel,1,2\n"1,234,567",2,2,1,steel,1,2\n'
    Path("old.csv").write_text("cost," + HEADER + rows)
    assert command("import", study.name, "old.csv").code == 0
    assert [trial.outputs["cost"] for trial in study.trials()] == [12345, 1234567]


def test_two_results_for_one_trial_are_refused(command, study, rows):
    write("done.csv", [*rows, rows[0] | {"f": "9"}])
    assert "trial 1 has another result on line 2" in command("tell", study.name, "done.csv").err


def test_a_changed_result_is_a_conflict_and_the_rest_is_stored(command, study, rows):
    study.tell(1, {"f": 0, "g": 0})
    write("done.csv", rows)
    result = command("tell", study.name, "done.csv")
    assert (result.code, "trial 1" in result.err.lower()) == (1, True)
    assert [trial.outputs.get("f") for trial in study.trials()] == [0, 3, None]


def test_ask_leases_nothing_when_it_cannot_write(command, study):
    Path("filled.csv").write_text("results")
    assert "may hold results" in command("ask", study.name, "--out", "filled.csv").err
    assert "cannot write" in command("ask", study.name, "--out", "absent/designs.csv").err
    assert (study.status().counts.total, Path("filled.csv").read_text()) == (0, "results")


def test_ask_says_why_it_gives_fewer(command, study):
    study.update(budget=2)
    result = command("ask", study.name, "--count", 5)
    assert [row["id"] for row in csv.DictReader(io.StringIO(result.out))] == ["1", "2"]
    assert "2 of 5" in result.err and "budget" in result.err


def test_an_import_gives_exact_members_and_adds_nothing_when_repeated(command, study):
    book = openpyxl.Workbook()
    book.active.append([*HEADER.strip().split(","), "cost", "note"])
    book.active.append([1.234, 2.0, 0.333333, " STEEL", 1, 2, 7, "first"])
    book.active.append([2, 3, 1, True, 2, 1, None, "second"])
    book.save("old.xlsx")
    assert command("import", study.name, "old.xlsx", "--json").json["added"] == 2
    assert command("import", study.name, "old.xlsx", "--json").json["added"] == 0
    assert [(list(trial.params.values()), trial.outputs) for trial in study.trials()] == [
        ([1.234, 2, 1 / 3, "steel"], {"f": 1, "g": 2, "cost": 7}),
        ([2, 3, 1, True], {"f": 2, "g": 1}),
    ]


def test_an_import_says_that_a_known_row_gets_no_further_output(command, study):
    Path("old.csv").write_text(HEADER + "1,2,1,steel,1,2\n")
    assert command("import", study.name, "old.csv").code == 0
    Path("old.csv").write_text("cost," + HEADER + "31,1,2,1,steel,1,2\n")
    warning = command("import", study.name, "old.csv").err
    assert ("Kept" in warning, "keep the outputs that they had" in warning) == (False, True)


@pytest.mark.parametrize(
    ("mass", "other", "value"),
    [
        ("12.345", "192.168.100.101", 12.345),
        ("12.345", "2.100.003", None),
        ("12.345", "2,5", None),
        ("12,345", "101,102,103", None),
        ("12,345", "1,2", None),
    ],
)
def test_an_undeclared_column_may_cast_doubt_on_a_number_but_never_changes_it(
    command, study, mass, other, value
):
    header = "note|" + HEADER.replace(",", "|")
    Path("old.csv").write_text(f"{header}{other}|1|2|1|steel|{mass}|2\n")
    assert ("could be" in command("import", study.name, "old.csv").err) == (value is None)
    assert [trial.outputs["f"] for trial in study.trials()] == ([value] if value else [])

    Path("old.csv").write_text(f"{header}{other}|1|2|1|steel|{mass}|2{mass[2]}5\n")
    assert command("import", study.name, "old.csv").code == 0
    assert study.trials()[-1].outputs["f"] == 12.345


def test_a_listed_whole_number_past_a_doubles_reach_is_read_exactly(client, command, name):
    study = client.create_study(spec(name, variables={"x": {"choices": [2**53 + 1, 2**53 + 3]}}))
    Path("old.csv").write_text(f"x,f,g\n{2**53 + 1},1,2\n")
    assert command("import", name, "old.csv").code == 0
    assert study.trial(1).params == {"x": 2**53 + 1}


def test_a_label_says_nothing_of_how_numbers_are_written(client, command, name):
    study = client.create_study(spec(name, variables={"x": {"choices": ["1.000.000", "other"]}}))
    Path("old.csv").write_text("x,f,g\n1.000.000,12.345,2\n")
    assert "could be" in command("import", name, "old.csv").err
    assert study.trials() == []


@pytest.mark.parametrize("stand_in", [b"", b"0"])
def test_a_formula_counts_only_once_a_spreadsheet_has_worked_it_out(command, study, stand_in):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    book.active.append([2, 3, 1, "steel", "=A2*3", 1])
    book.save(written := io.BytesIO())

    def save(value, recalculate):
        with zipfile.ZipFile(written) as old, zipfile.ZipFile("old.xlsx", "w") as new:
            for name in old.namelist():
                part = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%s</v>" % value, old.read(name))
                new.writestr(name, part.replace(b'fullCalcOnLoad="1"', recalculate))

    save(stand_in, b'fullCalcOnLoad="1"')
    assert "'=A2*3' is not a number: " in command("import", study.name, "old.xlsx").err
    save(b"6", b"")
    assert command("import", study.name, "old.xlsx").code == 0
    assert [trial.outputs["f"] for trial in study.trials()] == [6]


def test_an_import_names_its_bad_rows_and_stores_nothing(command, study):
    good = "1,2,1,steel,1,2\n"
    Path("old.csv").write_text(
        HEADER + good + "1,2,1,stel,1,2\n1,2,1.2,steel,1,2\n,2,1,steel,1,2\n"
    )
    error = command("import", study.name, "old.csv").err
    assert "line 3: material cannot be 'stel': did you mean 'steel'?" in error
    assert "line 4: gauge cannot be '1.2'" in error
    assert "line 5: 'x' is empty" in error
    Path("old.csv").write_text(HEADER + good + "1,2.5,1,steel,1,2\n")
    assert "line 3" in command("import", study.name, "old.csv").err
    assert study.trials() == []


def test_queued_designs_come_first_and_repeat_only_on_request(command, study):
    Path("mine.csv").write_text("x,ribs,gauge,material\n2.5,1,1.5,01\n")
    flags = [[], [], ["--repeat"]]
    added = [command("queue", study.name, "mine.csv", "--json", *f).json["added"] for f in flags]
    assert added == [1, 0, 1]
    assert [list(trial.params.values()) for trial in study.ask(2)] == [[2.5, 1, 1.5, "01"]] * 2


def test_exported_text_is_never_a_formula(command, study):
    study.queue([{"x": 1, "ribs": 1, "gauge": 1, "material": "=1+1"}])
    study.fail(study.ask(worker="@me")[0].id, "-cmd|calc")
    (row,) = csv.DictReader(io.StringIO(command("export", study.name).out))
    assert [row["material"], row["worker"], row["reason"]] == ["'=1+1", "'@me", "'-cmd|calc"]


def test_a_study_moves_to_an_empty_store_by_export_or_backup(command, client, name, start_server):
    study = client.create_study(spec(name, budget=30))
    advance(study, 16)
    failed, still_out = study.ask(2)
    study.fail(failed.id, "no mesh")
    study.invalidate([study.front()[0].id])
    assert command("export", name, "--out", "all.csv").code == 0
    assert command("backup", name, "--out", "all.backup").code == 0

    elsewhere = ("--server", start_server().address)
    with manyfront.connect(elsewhere[1]) as other:
        imported = other.create_study(spec(f"{name}-imported"))
        counts = command("import", imported.name, "all.csv", "--json", *elsewhere).json
        assert counts == {"added": 16, "known": 0, "left_out": 2}
        assert [trial.reason for trial in imported.trials("failed")] == ["no mesh"]
        assert command("restore", "all.backup", *elsewhere).code == 0
        restored = other.study(name)
        for moved in (imported, restored):
            fronts = [[(t.params, t.outputs) for t in s.front()] for s in (moved, study)]
            assert fronts[0] == fronts[1]
        assert len(advance(imported, 4)) == 4
        assert still_out.id in ids(advance(restored, 100))
        assert restored.status().state == "finished"


def test_names_that_clash_with_the_exports_own_columns_survive(command, client, name):
    variables = {"state": {"choices": ["completed", "queued"]}, "x": {"low": 0, "high": 1}}
    shape = {"variables": variables, "objectives": {"failure": "minimize", "Seconds": "minimize"}}
    first, second = (client.create_study(spec(name + end, **shape)) for end in "ab")
    outputs = {"failure": 1, "Seconds": 2, "host": 3, "output.host": 4, "X": 5, " x": 6}
    first.tell_many({trial.id: outputs for trial in first.ask(4)})
    command("export", first.name, "--out", "all.csv")
    assert command("import", second.name, "all.csv").code == 0
    assert [(t.params, t.outputs) for t in second.trials()] == [
        (trial.params, outputs) for trial in first.trials()
    ]


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
ROWS = st.tuples(
    st.floats(0, 10),
    st.integers(0, 6),
    st.sampled_from(MIXED["gauge"]["values"]),
    st.sampled_from(MIXED["material"]["choices"]),
    NUMBERS,
    NUMBERS,
)


@settings(
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(st.lists(ROWS, min_size=1, max_size=3), st.sampled_from([",.", ";,", "\t."]))
def test_a_written_table_reads_back_exactly_or_is_refused(study, tmp_path, rows, marks):
    path = tmp_path / "table.csv"
    write_csv(path, HEADER.strip().split(","), rows)
    text = path.read_text("utf-8-sig")
    path.write_text(text.translate(str.maketrans(",.", marks)), "utf-8")
    try:
        read_back = list(Sheet(study, path).evaluations())
    except manyfront.InvalidError as error:
        assert marks == ";," and "could be" in str(error)
    else:
        assert rows == [
            (
                *(from_value(e.params[name]) for name in MIXED),
                *map(e.outputs.get, "fg"),
            )
            for e in read_back
        ]


def test_a_header_may_carry_the_declared_unit_but_no_other(client, command, name):
    study = client.create_study(spec(name, variables={"x": {"low": 0, "high": 9, "unit": "mm"}}))
    Path("old.csv").write_text("Runs of May\nX (m);f;g\n2;1;1\n")
    assert "no column 'x'" in command("import", name, "old.csv").err
    Path("old.csv").write_text("Runs of May\nX [mm];f;g\n2;1;1\n")
    assert command("import", name, "old.csv").code == 0
    assert study.trial(1).params == {"x": 2}


def test_a_corrected_row_of_an_asked_table_is_imported_after_its_trial_is_withdrawn(command, study):
    command("ask", study.name, "--count", 2, "--out", "todo.csv")
    told, still_open = read("todo.csv")
    write("todo.csv", [told | {"f": 1, "g": 1}, still_open])
    command("tell", study.name, "todo.csv")
    command("invalidate", study.name, 1)
    write("todo.csv", [told | {"f": 2, "g": 1}, still_open])
    assert "is invalidated; import" in command("tell", study.name, "todo.csv").err
    assert command("import", study.name, "todo.csv", "--json").json["added"] == 1
    assert [trial.state for trial in study.trials()] == ["invalidated", "leased", "completed"]
