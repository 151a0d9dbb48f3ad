"""Keys, labels and cohorts on the command line."""

from pathlib import Path

import pytest

from running import cli, refusal

ENCODE = ["--numeric", "--missing", "skip", "--key", "id", "--order-by", "town"]


@pytest.fixture(autouse=True)
def _store():
    Path("t.csv").write_text("id,town,x,y\n007,Ulm,1.5,10\n7,Ely,2,\n08,Ulm,3,30\n")
    cli("encode", "t.csv", "s.db", "--label-columns", "town", *ENCODE)


def by_town(*flags, store="s.db"):
    return cli("query", store, "--group-by", "town", "--labelled", "--out", "-", *flags).out.splitlines()


def test_from_a_csv_to_means_with_a_correction_and_a_deletion():
    assert by_town("--stat", "mean") == ["town,count,x,y", "Ely,1,2.0,", "Ulm,2,2.25,20.0"]
    Path("fix.csv").write_text("y,x,id,town\n20,2,7,Ely\n5,5,9,Ayr\n")
    assert cli("upsert", "s.db", "fix.csv", "--json").json["records"] == 2
    assert cli("delete", "s.db", "007").out.startswith("Deleted 1 record")
    assert by_town() == ["town,count,x,y", "Ayr,1,5.0,5", "Ely,1,2.0,20", "Ulm,1,3.0,30"]
    assert cli("export", "s.db", "-").out.splitlines()[1:] == ["7,Ely,2.0,20", "08,Ulm,3.0,30", "9,Ayr,5.0,5"]
    assert cli("read", "s.db", "--key", "08").out == "3.0,30\n"
    assert "deleted" in refusal("read", "s.db", 0)


def test_a_file_of_labels_is_matched_by_the_key():
    Path("other.csv").write_text("id,size\n08,big\n007,small\n7,small\n")
    found = cli("query", "s.db", "other.csv", "--group-by", "size", "--json").json
    assert found["answers"] == [[3, 30], [3.5, 10]]
    Path("other.csv").write_text("id,size\n08,big\n99,small\n7,small\n")
    assert "'99'" in refusal("query", "s.db", "other.csv", "--group-by", "size")


def test_labels_come_from_a_second_file():
    Path("values.csv").write_text("id,x\na,1\nb,2\n")
    Path("labels.csv").write_text("town;id\nUlm;b\nEly;a\n")
    cli("encode", "values.csv", "two.db", "--labels", "labels.csv", *ENCODE)
    assert by_town(store="two.db") == ["town,count,x", "Ely,1,1", "Ulm,1,2"]


def test_lists_of_keys_come_from_files():
    Path("keys.txt").write_text("007\n7\n")
    assert by_town("--keys", "keys.txt")[1:] == ["Ely,1,2.0,0", "Ulm,1,1.5,10"]
    assert by_town("--exclude", "keys.txt")[1:] == ["Ulm,1,3.0,30"]
    assert cli("delete", "s.db", "--keys", "keys.txt", "--where", "town = 'Ulm'", "--json").json["records"] == 1


def test_a_copy_is_sorted_anew():
    cli("copy", "s.db", "c.db", "--order-by", "id", "--code", "tree:2,2")
    assert cli("info", "c.db", "--json").json["order_by"] == ["id"] and by_town(store="c.db") == by_town()


def test_a_label_stays_text_in_a_spreadsheet():
    from openpyxl import load_workbook

    Path("fix.csv").write_text("id,town,x,y\n7,=1+1,2,\n")
    cli("upsert", "s.db", "fix.csv")
    cli("export", "s.db", "out.xlsx")
    cell = load_workbook("out.xlsx").active["B3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["append", "s.db", "t.csv"], "'007'"),
        (["delete", "s.db", "07"], "'07'"),
        (["delete", "s.db"], "--where"),
        (["query", "s.db", "--stat", "variance"], "--variance"),
        (["query", "s.db", "--stat", "mode"], "mode"),
        (["query", "s.db", "--where", "twon = 'Ely'"], "town"),
        (["encode", "t.csv", "n.db", "--numeric", "--columns", "x", "--order-by", "town"], "--labels"),
    ],
)
def test_a_refusal_names_its_cause(arguments, cause):
    assert cause in refusal(*arguments)


def test_a_later_files_codes_are_not_taken_for_numbers():
    Path("a.csv").write_text("id,note,x\n7,,1\n8,,2\n")
    Path("b.csv").write_text("id,note,x\n007,5,3\n")
    cli("encode", "a.csv", "n.db", "--numeric", "--key", "id", "--label-columns", "note")
    assert "'007'" in refusal("upsert", "n.db", "b.csv")
    cli("upsert", "n.db", "b.csv", "--type", "id=number")
    assert cli("query", "n.db", "--where", "note > 4", "--json").json["answers"] == [[3]]


def test_stored_text_that_looks_like_dates_or_codes_is_not_compared_as_text():
    Path("a.csv").write_text("day,zip,x\n9/1/24,02134,1\n10/15/24,10001,4\n")
    cli("encode", "a.csv", "n.db", "--numeric", "--label-columns", "day,zip")
    for condition in ("day > '2024-10-01'", "zip = '2134'"):
        assert "compared as text" in refusal("query", "n.db", "--where", condition)
    conditions = ["--where", "strptime(day, '%m/%d/%y') > '2024-10-01'", "--where", "zip = '02134'"]
    assert cli("query", "n.db", *conditions, "--json").json["answers"] == [[4], [1]]


def test_a_note_is_given_once_though_records_and_labels_are_read_apart():
    assert cli("encode", "t.csv", "n.db", "--label-columns", "town", *ENCODE).err.count("taken as a header") == 1


def test_a_second_file_of_keys_is_not_passed_over():
    Path("a.txt").write_text("007\n")
    Path("b.txt").write_text("7\n")
    assert "--keys is given 2 times" in refusal("delete", "s.db", "--keys", "a.txt", "--keys=b.txt")
    assert "--exclude" in refusal("query", "s.db", "--exclude", "a.txt", "--exclude", "b.txt")


def test_a_key_that_contains_the_name_of_the_key_is_no_header():
    Path("more.csv").write_text("id,town,x,y\nid two,Ayr,1,1\n")
    cli("append", "s.db", "more.csv")
    Path("keys.txt").write_text("id two\n7\n")
    assert [row[:3] for row in by_town("--keys", "keys.txt")[1:]] == ["Ayr", "Ely"]


def test_a_file_of_labels_without_the_key_is_matched_by_position_with_a_warning():
    Path("other.csv").write_text("ident,size\n08,big\n007,small\n7,small\n")
    assert "by position" in cli("query", "s.db", "other.csv", "--group-by", "size").err


def test_the_plan_of_a_long_stripe_is_cut_short():
    Path("long.csv").write_text("g,x\n" + "".join(f"{i * 7 % 5},1\n" for i in range(500)))
    cli("encode", "long.csv", "long.db", "--numeric", "--label-columns", "g")
    plan = cli("query", "long.db", "--group-by", "g", "--explain").out
    assert max(map(len, plan.splitlines())) < 240 and "see --json" in plan


def test_text_among_the_records_points_to_labels():
    assert "--key or --label-columns" in refusal("encode", "t.csv", "new.db", "--numeric")
