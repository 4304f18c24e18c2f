"""Histories, several files and the notes on them, through the keys of a study file."""

import os
import tomllib

import pytest

from manyfront.errors import FileError, InvalidError
from manyfront.simulator.readers.outputs import read_outputs
from manyfront.simulator.readers.settings import load_output_settings
from tests.support.reading import read_files, write_files

HISTORY = "# Probe\n# Time\tf\tforce\n1\t8\t(1 2 3)\n2\t1.5\t(4 5 6)\n3\t0.5\t(7 8 9)\n"
SIMPLE = "# Time f g\n1 8 0\n2 1.5 0\n3 0.5 4\n"


def read(folder, table):
    return read_outputs(load_output_settings(tomllib.loads(table), ["f"], ["x"]), folder, "log")


def test_a_column_is_read_by_name_or_number_and_from_its_last_row_by_default():
    found = read_files({"log": SIMPLE}, column="f", scale=1000)
    assert (found.value, found.source) == (
        500,
        "log, line 4, the last of 3 values, times 1000\n3 0.5 4",
    )
    assert read_files({"log": HISTORY}, column=5).value == 9
    assert read_files({"log": SIMPLE}, column="f", take="mean", last=2).value == 1
    with pytest.raises(FileError, match="must have 4 values"):
        read_files({"log": SIMPLE}, column="f", count=4)


@pytest.mark.parametrize(("column", "after"), [("UZ", "MOVES"), ("UZ", "NODE"), (2, "NODE")])
def test_a_column_is_read_in_every_block_and_in_no_other_table(column, after):
    step = "MOVES\n NODE UZ\n 1 {}\n 2 0.25\n all LOADS\n 1 800\n"
    log = step.format(0.75) + step.format(0.5)
    found = read_files({"log": log}, column=column, after=after, until="LOADS", take="max")
    assert (found.value, found.line.number, found.found) == (0.75, 3, 4)


def test_a_table_of_nodes_gets_a_note_unless_take_is_given_and_a_hint_if_another_follows():
    files = {"log": "STRESS\n1 90 0\n2 7 0\nMOVES\n1 0.5\n"}
    keys = {"column": 2, "after": "STRESS", "until": "MOVES"}
    assert "Only the last row counts" in read_files(files, **keys).source
    assert "Note" not in read_files(files, take="last", **keys).source
    with pytest.raises(FileError, match="`until`"):
        read_files({"log": "MOVES\n1 0.5\n\n1 90 0\n2 7 0\n"}, column=2, after="MOVES")


@pytest.mark.parametrize("header", ["Time f\n", ""])
def test_blocks_of_one_file_are_no_restarts_though_their_first_columns_overlap(header):
    log = f"CASE a\n{header}1 9\n2 8\nEND\nCASE b\n{header}1 3\n2 2\nEND\n"
    keys = {"column": 2, "after": "CASE", "until": "END", "count": 4}
    assert read_files({"log": log}, take="max", **keys).value == 9
    assert read_files({"log": log}, take="sum", **keys).value == 22


def test_files_are_read_in_natural_order_and_the_later_counts_after_a_restart():
    texts = {
        "post/2/f.dat": "# Time f\n2 1\n9 3\n11 99\n",
        "post/10/f.dat": "# Time f\n10 5\n12 2\n",
    }
    assert read_files(texts, file="post/*/f.dat", column="f", take="max").value == 5
    found = read_files(texts, file="post/*/f.dat", pattern=r"^\d+ (\S+)", take="last")
    assert (found.value, found.line.file) == (2, "post/10/f.dat")


def test_the_source_of_a_wide_row_shows_its_start_and_the_value():
    row = " ".join(f"{column}.5" for column in range(200))
    text = read_files({"log": f"{row}\n"}, column=151, scale=2).source.splitlines()[1]
    assert text.startswith("0.5 1.5") and text.endswith("149.5 150.5...") and len(text) < 200


def test_results_may_be_a_history_only_if_the_study_says_so(tmp_path):
    write_files(tmp_path, {"out": SIMPLE})
    outputs = read(tmp_path, 'results = { file = "out", take = "last" }')
    assert outputs.values == {"f": 0.5, "Time": 3, "g": 4}
    assert outputs.sources["f"].startswith("out, line 4")
    with pytest.raises(FileError, match='take = "last"'):
        read(tmp_path, 'results = "out"')


@pytest.mark.parametrize("sibling", ["post/0/f_0.dat", "post/0/f.dat.1", "post/0.5/f.dat"])
def test_a_newer_file_beside_the_one_that_was_read_is_noted(tmp_path, sibling):
    write_files(tmp_path, dict.fromkeys(["post/0/f.dat", sibling, "post/0/fine.dat"], SIMPLE))
    table = 'outputs.f = { file = "post/0/f.dat", column = "f" }'
    assert f"Note: {sibling} is newer" in read(tmp_path, table).sources["f"]
    assert "newer" not in read(tmp_path, table.replace("0/f.dat", "*/f[._]*")).sources["f"]
    os.utime(tmp_path / sibling, (0, 0))
    assert "Note" not in read(tmp_path, table).sources["f"]


def test_an_old_file_that_a_wildcard_matches_does_not_pass_for_a_result(project):
    (project.folder / "out_1.txt").write_text("f 1")
    project.write("", "copy = ['out_1.txt']\noutputs.f = { file = 'out*', pattern = 'f' }")
    assert "wrote no out*" in project.once().failure.reason


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("outputs.f = { file = 'a' }", "needs a pattern, .* or else a column"),
        ("outputs.f = { pattern = 'a', column = 1 }", "or else a column"),
        ("outputs.f = { column = 0 }", "its number from 1"),
        ("outputs.f = { column = 1, last = 5 }", "say what to take of the last 5"),
        ("outputs.f = { column = 1, take = 'sum', last = 5, count = 3 }", "at most 3"),
        ("outputs.f = { column = 1, count = 0 }", "at least 1"),
        ("outputs.f = { column = 1, after = '(' }", "after: .* not a regular expression"),
        ("results = { file = 'a', take = 'mean' }", "use one of last"),
        ("results = { take = 'last' }", "needs a file"),
        ("dakota = 'json'", "aprepro"),
    ],
)
def test_keys_that_make_no_sense_are_refused(tmp_path, table, message):
    with pytest.raises(InvalidError, match=message):
        read(tmp_path, table)


def test_colours_in_a_history_are_ignored():
    assert read_files({"log": "t f\n1 \x1b[1;32m0.5\x1b[0m\n"}, column="f").value == 0.5


@pytest.mark.parametrize("rows", ["1,0.5\n2,0.4", "1,0.53\n2,0.4", "1,0.5\n2,0.125\n3,0.4"])
def test_the_last_line_of_a_finished_history_needs_no_line_end(rows):
    found = read_files({"log": f"t,f\n{rows}"}, column="f")
    assert found.value == 0.4 and "has no line end" in found.source


@pytest.mark.parametrize("rows", ["1,2.5e-05\n2,1.5", "1,0.53\n2,0.47\n3,0.4", "1,12.5\n2,1"])
def test_unless_its_number_is_shorter_than_those_before_it(rows):
    with pytest.raises(FileError, match="may be cut short"):
        read_files({"log": f"t,f\n{rows}"}, column="f")


def test_a_last_block_without_a_value_does_not_fall_back_on_an_earlier_one():
    keys = {"pattern": "tip", "after": "STEP", "until": "END", "take": "last"}
    with pytest.raises(FileError, match=r"line 4: .*the last block has no value"):
        read_files({"log": "STEP\ntip 5\nEND\nSTEP\nEND\n"}, **keys)
    pages = "STEP\nroot 1\nEND\nSTEP\ntip 5\nEND\nSTEP\nmid 2\n"
    found = read_files({"log": pages}, **keys)
    assert found.value == 5 and "Nothing matches `until` in the last block" in found.source


def test_a_second_block_of_one_row_may_have_an_earlier_time():
    log = "RUN\nTime f\n9.5 4\nEND\nRUN\nTime f\n7.5 6\nEND\n"
    assert read_files({"log": log}, column="f", after="RUN", until="END", take="max").value == 6
