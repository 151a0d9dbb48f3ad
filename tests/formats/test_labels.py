"""Filters and groups: a typed table gives what DuckDB gives, and text is never guessed at."""

import datetime
import json
import time
from contextlib import suppress
from decimal import Decimal
from operator import add, mul, sub

import duckdb
import numpy as np
import openpyxl
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest

import lqdb
from lqdb import limits

from running import ROOT, cli, refusal

INPUTS = ROOT / "tests/data/inputs"


def command(name, *options):
    """Stores the units of an input, and returns the arguments that query them with its labels."""
    decimal = options[:2] if options[0] == "--decimal" else ()
    cli("encode", INPUTS / name, "s.db", "--numeric", "--columns", "units", "--no-log", "--force", *decimal)
    return "query", "s.db", INPUTS / name, "--no-log", *options


def labelled(name, *options):
    return cli(*command(name, *options), "--labelled", "--out", "-").out.splitlines()


def members(selection):
    return [selection.queries.col[selection.queries.row == i].tolist() for i in range(len(selection.counts))]


def selected(text, *arguments, **options):
    with open("labels.csv", "w", encoding="utf-8") as file:
        file.write(text)
    return members(lqdb.select("labels.csv", *arguments, **options))


def selected_of_two(values, condition, **options):
    return selected("x,units\n{},1\n{},2\n".format(*values), condition, **options)


@pytest.mark.parametrize(
    ("name", "options", "lines"),
    [
        ("versions.csv", ["--group-by", "release", "--type", "release=text"], ["3.1,1,1", "3.10,1,10", "3.9,1,100"]),
        ("versions.csv", ["--group-by", "release", "--type", "release=number"], ["3.1,2,11", "3.9,1,100"]),
        ("versions.csv", ["--where", "release > 3.5"], ["release > 3.5,1,100"]),
        ("two-cases.csv", ["--group-by", "A"], ["p,2,11", "q,1,100"]),
        ("two-cases.csv", ["--where", "A = 'p'", "--where", "a = 'x'"], ["A = 'p',2,11", "a = 'x',2,101"]),
        ("thousands-by-area.csv", ["--decimal", ",", "--where", "units > 1000"], ["units > 1000,2,3700"]),
        ("slashed-dates.csv", ["--where", "day >= '2024-03-01'"], ["day >= '2024-03-01',2,110"]),
        ("slashed-dates.csv", ["--where", "day LIKE '06/%'"], ["day LIKE '06/%',1,10"]),
        ("two-lines.csv", ["--group-by", "kind"], ["a,2,101", "b,1,10"]),
        ("close-labels.csv", ["--group-by", "price"], ["1234567.25,1,1", "1234567.5,1,10"]),
    ],
)
def test_labels_that_invite_a_wrong_sum(name, options, lines):
    assert labelled(name, *options)[1:] == lines


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("versions.csv", ["--group-by", "release"], "--type release=text"),
        ("versions.csv", ["--where", "release = '3.10'"], "--type release=text"),
        ("versions.csv", ["--group-by", "release", "--type", "release=dmy"], "row 2, column 1"),
        ("versions.csv", ["--group-by", "release", "--type", "release=word"], "one of text, number"),
        ("versions.csv", ["--where", "nothing > 1"], "The columns are release, units"),
        ("two-cases.csv", ["--where", "a = A"], "cannot tell the columns"),
        ("slashed-dates.csv", ["--where", "day > '03/01/2024'"], "compared as text"),
    ],
)
def test_a_result_that_would_rest_on_a_guess_is_refused(name, options, advice):
    assert advice in refusal(*command(name, *options))


@pytest.mark.parametrize("zone", ["UTC", "Pacific/Kiritimati", "America/Los_Angeles"])
def test_times_with_zones_are_compared_in_utc(zone, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        [_, line] = labelled("zoned.csv", "--where", "seen >= '2024-05-03 12:00:00'")
    time.tzset()
    assert line.endswith(",1,10")


def test_labels_print_as_they_are_written_and_none_hides_another():
    assert "1234567.25" in cli(*command("close-labels.csv", "--group-by", "price")).out
    lines = labelled("column-named-where.csv", "--where", "units > 0", "--group-by", "where")
    assert lines == ["where_,where,count,units", "units > 0,x,2,101", "units > 0,y,1,10"]


def test_every_format_of_output_can_have_labels():
    query = command("two-lines.csv", "--group-by", "note")
    expected = [["two\nlines", 1, 1], ["x", 1, 10], ["y", 1, 100]]
    for name in ("out.json", "out.parquet", "out.xlsx", "out.csv"):
        cli(*query, "--out", name, "--labelled")
    with open("out.json") as file:
        assert [list(row.values()) for row in json.load(file)] == expected
    assert pandas.read_parquet("out.parquet").to_numpy().tolist() == expected
    assert pandas.read_csv("out.csv").to_numpy().tolist() == expected
    assert list(openpyxl.load_workbook("out.xlsx").active.values)[2] == ("x", 1, 10)
    assert "can hold no labels" in refusal(*query, "--out", "out.npy", "--labelled")
    assert cli(*query, "--out", "-").out == "units\n1\n10\n100\n"


def test_dates_in_either_order_matter_only_where_they_disagree():
    text = "day,n\n01/02/2024,1\n03/04/2024,2\n05/06/2023,3\n"
    assert selected(text, "year(day) = 2024") == [[0, 1]]
    assert selected(text, group_by="day") == [[0], [1], [2]]
    with pytest.raises(lqdb.AmbiguousInputError, match="'day': 'dmy'"):
        selected(text, "day >= '2024-02-01'")
    assert selected(text, "day >= '2024-02-01'", types={"day": "dmy"}) == [[0, 1]]
    assert selected(text, "day >= '2024-02-01'", types={"day": "mdy"}) == [[1]]


@pytest.mark.parametrize(
    ("cells", "condition", "rows"),
    [
        (["0.10", "0.25"], "k + 0.20 = 0.30", [0]),
        (["10115", "20095"], "k LIKE '10%'", [0]),
        (["01067", "20095"], "k > '05000'", [1]),
        (["007", "7", "12"], "k = '007'", [0]),
        (["007", "12"], "k > 8", [1]),
        (["1", "inf", "NA"], "k > 5", [1]),
        (["9007199254740993001", "9007199254740993000"], "k > 9007199254740993000", [0]),
        (["$5", "($7.50)"], "k < 0", [1]),
        (["1 200", "950"], "k > 1000", [0]),
        (["NA", "EU"], "k = 'NA'", [0]),
        (["2024-05-03 1:00 PM", "2024-05-03 2:00 AM"], "hour(k) > 12", [0]),
        (["2024-05-03T23:00:00-05:00", "2024-05-04T01:00:00+02:00"], "k >= '2024-05-04'", [0]),
        (["1.2", "1.3", "2.5"], "k >= '1.24'", [1, 2]),
        (["1", "NA", "3"], "k IS NULL OR k LIKE '1%'", [0, 1]),
        (["01/15/2024", "02/20/2024"], "k = '01/15/2024'", [0]),
        (["09:30:00", "10:15:00"], "k > '09:45'", [1]),
        (["9:30:00", "14:00:00", "2:01 PM"], "k BETWEEN '09:00' AND '14:00'", [0, 1]),
        (["9:30", "09:30", "9:30 PM"], "k = '09:30'", [0, 1]),
        (["2024-02-28", "2024-03-31 10:00"], "left(k, 7) >= '2024-03'", [1]),
        (["Jan 5 2024", "Mar 6 2024"], "k IN ('Jan 5 2024', 'Feb 5 2024')", [0]),
        (["10.0.0.1", "192.168.1.20"], "k <> '127.0.0.1' AND split_part(k, '.', 1) = 10", [0]),
        (["18-24", "65+"], "k IN ('Under 18', '65+')", [1]),
        (["15.01.2024", "15.01.2023"], "right(k, 4) = 2024", [0]),
        (["15/01/2024", "15/01/2023"], "'é' <> k[1:1] AND right(k, 4) >= '2024'", [0]),
        (["15/01/24", "15/01/23"], "('20' || right(k, 2) || '-' || k[4:5] || '-01')::date > '2023-06-01'", [0]),
        (["2024-01-05T10:00:00Z", "2024-02-05T10:00:00Z"], "left(k, 10) >= '2024-02-01'", [1]),
        (["2024-01-05", "2024-02-05"], "k LIKE '2024%' AND k >= '2024-02'", [1]),
        (["2024-01", "2023-12"], "k < '2024'", [1]),
        (["2024-01", ""], "coalesce(k, '') < '2024-01'", [1]),
        (["15/01/2024", "15/01/2023"], "k[-4:] >= '2024'", [0]),
        (["0%", "5%", "-10%"], "k IN ('10%', '-5%', '?', '0%')", [0]),
        (["<0.5", "0.7"], "k IN ('<0.5', '>0.5')", [0]),
        (["10 kg", "5 g"], "k IN ('10 g', '5 g')", [1]),
        (["03:45", "12:10"], "k < '30:00'", [0, 1]),
        (["1:30", "1:30:00"], "k = '1:30'", [0]),
        (["5", "", "NA"], "k <> ''", [0]),
        (["a", ""], "k = '' OR k IS NULL", [1]),
        (["a", "", "b"], "k NOT IN ('', 'a')", [2]),
        (["5", "free", "12"], "k <> 'free' AND k = 5", [0]),
        (["0", "free", "0.25"], "k <> 'free' AND k::double = 0", [0]),
        (["4.6", "free", "4.4"], "k <> 'free' AND k::int = 5", [0]),
        (["5%", "12%"], "replace(k, '%', '') = '12'", [1]),
        (["1", "2", "9"], "k > (SELECT avg(k) FROM labels)", [2]),
    ],
)
def test_text_is_typed_as_records_are(cells, condition, rows):
    assert selected("k,n\n" + "".join(f"{cell},1\n" for cell in cells), condition) == [rows]


@pytest.mark.parametrize(
    ("cells", "condition"),
    [
        (["1/2/24", "12/3/23"], "k > '2024-01-01'"),
        (["9", "10", "1x1"], "k > '5'"),
        (["Jan 5 2024"], "k < '2024-03'"),
        (["05JAN2024"], "k >= '2024-03-01'"),
        (["45:10"], "k > '9:45'"),
        (["1.50", "2.25", "?"], "k <> '1.5'"),
        (["2024-01-15T10:00:00", "TBD"], "k = '2024-01-15 10:00'"),
        (["2024-01-15 00:00:00", "TBD"], "k = '2024-01-15'"),
        (["1:00 PM", "TBD"], "k = '13:00'"),
        (["1/2/24"], "k = '1/2/2024'"),
        (["15/01/2024", "TBD"], "substr(k, 7, 4) < '2024'"),
        (["3:45", "1:02:03"], "k > '1:00:00'"),
        (["1/5/24", "12/15/24"], "k = '01/05/24'"),
        (["2024-01-15"], "k >= '2024-31-01'"),
        (["15/01/2024"], "left(k, 5) >= '01/03'"),
        (["2024-01"], "k <= '2024'"),
        (["02134", "10001"], "k > '5000'"),
        (["02134", "10001"], "k IN ('2134', '10001')"),
        (["15/01/24"], "k = '2024-01-15'"),
        (["Jan 5 2024"], "k <> '2024-01-05'"),
        (["3/31/2024 14:00", "10/1/2024 23:59"], "left(k, 10) >= '2024-03-01'"),
        (["$950", "$12000"], "regexp_replace(k, '[$]', '') > '1000'"),
        (["1.50", "9.9"], "k IN ['1.5']"),
        (["31/03/2024"], "k IN (VALUES ('2024-03-31'))"),
        (["31/03/2024"], "k IN string_split('2024-03-31', ',')"),
        (["31/03/2024"], "n IN (SELECT n FROM labels WHERE k LIKE '%4' ORDER BY k LIMIT 1)"),
        (["2024-02-28"], "k <> '2024-02-30'"),
        (["01", "06", "11"], "k > '6'"),
        (["2024-03-15"], "k <> '15.03.2024'"),
        (["13/03/2024"], "k = '2024-03-13' OR k LIKE '15%'"),
    ],
)
def test_what_looks_like_dates_or_numbers_is_not_ordered_as_text(cells, condition):
    with pytest.raises(lqdb.AmbiguousInputError, match="compared as text"):
        selected("k,n\n" + "".join(f"{cell},1\n" for cell in cells), condition)


def test_a_long_file_keeps_its_spellings_and_an_unused_column_is_never_typed():
    text = "k;odd\n" + "2,5;1.200\n" * 2000
    assert selected(text, "k > 2") == [list(range(2000))]
    with pytest.raises(lqdb.AmbiguousInputError, match=r"'3\.1' and '3\.10'"):
        selected("k,n\n" + "3.1,1\n" * 3000 + "3.10,1\n", group_by="k")


_COLUMNS = {
    "text": (
        pyarrow.string(),
        ["1e5", "100000", "", "NA", "01067", " a", "a"],
        ["text LIKE '1%'", "text > '1'", "text = ''"],
    ),
    "single": (pyarrow.float32(), [500.2, 0.1, float("inf"), -3], ["single <= 500.2", "single = 0.1"]),
    "money": (pyarrow.decimal128(9, 2), [Decimal("0.10"), Decimal("0.30")], ["money + 0.20 = 0.30"]),
    "large": (pyarrow.int64(), [2**63 - 1, 2**63 - 2, -1], [f"large > {2**63 - 2}", "large IS NULL"]),
    "day": (pyarrow.date32(), [datetime.date(2024, 1, 15), datetime.date(2023, 6, 1)], ["day >= '2024-01-01'"]),
    "seen": (pyarrow.timestamp("us", "Asia/Tokyo"), [0, 10**11], ["seen > '1970-01-01 05:00:00'"]),
    "flag": (pyarrow.bool_(), [True, False], ["flag", "NOT flag AND large > 0"]),
}


@pytest.mark.parametrize("container", ["arrow", "pandas", "polars", "parquet"])
@pytest.mark.parametrize("seed", range(2))
def test_a_typed_table_gives_what_duckdb_gives(container, seed):
    random = np.random.default_rng(seed)
    table = pyarrow.table(
        {
            name: pyarrow.array([[*values, None][i] for i in random.integers(0, len(values) + 1, 40)], kind)
            for name, (kind, values, _) in _COLUMNS.items()
        }
    )
    pyarrow.parquet.write_table(table, "labels.parquet")
    given = {
        "arrow": table,
        "pandas": table.to_pandas(types_mapper=pandas.ArrowDtype),
        "polars": polars.from_arrow(table),
        "parquet": "labels.parquet",
    }[container]
    with duckdb.connect() as oracle:
        oracle.register("source", table.append_column("i", pyarrow.array(range(40))))
        oracle.execute("SET TimeZone = 'UTC'; CREATE TABLE t AS FROM source")
        conditions = [condition for _, _, own in _COLUMNS.values() for condition in own]
        expected = [[i for (i,) in oracle.sql(f"SELECT i FROM t WHERE {c} ORDER BY i").fetchall()] for c in conditions]
        assert members(lqdb.select(given, conditions)) == expected
        for keys in [*([name] for name in _COLUMNS), ["flag", "text"]]:
            by = ", ".join(keys)
            groups = oracle.sql(f"SELECT list(i ORDER BY i) FROM t GROUP BY {by} ORDER BY {by}").fetchall()
            assert members(lqdb.select(given, group_by=keys)) == [rows for (rows,) in groups]


def test_a_typed_column_of_strings_can_be_declared_and_a_shuffled_index_is_pointed_out(caplog):
    frame = pandas.DataFrame({"k": ["10", "9"], "kind": ["a", "b"]}, index=[1, 0])
    assert members(lqdb.select(frame, "k > 9 AND kind = 'a'", types={"k": "number"})) == [[0]]
    assert "out of order" in caplog.text


def test_too_many_groups_are_refused_and_a_condition_reaches_no_file(monkeypatch):
    monkeypatch.setattr(limits, "QUERIES", 2)
    with pytest.raises(lqdb.LimitError, match="groups"):
        selected("k,n\na,1\nb,1\nc,1\n", group_by="k")
    with pytest.raises(lqdb.InputError, match="cannot filter"):
        selected("k,n\na,1\n", "k IN (SELECT k FROM 'labels.csv')")


def test_one_condition_does_not_change_the_meaning_of_another():
    for conditions in (["units > 1000"], ["units > 1000", "price > 0"]):
        with pytest.raises(lqdb.ReadError, match="decimal="):
            selected("units\tprice\n1.200\t3,5\n2.500\t4,25\n", conditions)
    assert selected("units,price\n1.200,3\n2.500,4\n", "units > 2") == [[1]]


def test_numbers_that_no_float_tells_apart_are_two_groups():
    assert len(selected("k,n\n9007199254740992,1\n9007199254740993,1\ninf,1\n", group_by="k")) == 3


def test_pandas_bins_and_periods_are_groups_in_their_own_order():
    frame = pandas.DataFrame(
        {"bin": pandas.cut([50, 3, 7], [0, 5, 10, 100]), "month": pandas.period_range("2024-11", periods=3, freq="M")}
    )
    assert members(lqdb.select(frame, group_by="bin")) == [[1], [2], [0]]
    assert lqdb.select(frame, group_by="month").labels[2] == {"month": "2025-01"}


def test_labels_that_cannot_be_decoded_do_not_merge(tmp_path):
    (tmp_path / "t.csv").write_bytes(b"k,n\n" + b"a,1\n" * 20_000 + b"\xe9,1\n\xe8,1\n")
    with pytest.raises(lqdb.ReadError, match=r"row 20002.*encoding="):
        lqdb.select("t.csv", group_by="k")
    assert lqdb.select("t.csv", group_by="k", encoding="cp1252").counts == [20_000, 1, 1]


@pytest.mark.parametrize(
    "condition",
    [
        "p::text = '2.50'",
        "p || '' = '2.50'",
        "length(CAST(p AS VARCHAR)) = 4",
        "(CASE WHEN p + 0.1 = 2.6 THEN 'a' END) || 'b' = 'ab'",
    ],
)
def test_a_decimal_as_text_is_the_files_text(condition):
    assert selected("p,units\n1.1,1\n2.50,2\n10.99,3\n", condition) == [[1]]


@pytest.mark.parametrize(
    ("text", "condition"),
    [
        ("p,units\n1.1,1\n2.5,2\n", "p * 3 <= 3.3 AND p::text LIKE '1.%'"),
        ("n,units\n9007199254740993,1\n9007199254740992,2\n", "n * n * n > 0 AND n = 9007199254740993"),
        ("d,units\n15/01/2024,1\n20/03/2024,2\n", "d >= DATE '20/03/24'"),
        ("d,units\n15/01/2024,1\n20/03/2024,2\n", "d::date >= '20/03/24'"),
        ("d,units\n15/01/2024,1\n20/03/2024,2\n", "date_trunc('day', d) >= '20/03/24'"),
    ],
)
def test_no_other_type_is_tried_that_would_change_the_rows(text, condition):
    with pytest.raises(lqdb.InputError, match="cannot filter"):
        selected(text, condition)


def test_times_with_many_digits_and_dates_that_are_spelled_out_are_compared():
    times = "t,units\n2024-01-01T00:00:00.1234567Z,1\n2024-03-01T00:00:00.1234568Z,2\n"
    assert selected(times, ["t > '2024-02-01'", "month(t) = 1"]) == [[1], [0]]
    days = "d,units\n15/01/2024,1\n20/03/2024,2\n"
    assert selected(days, ["d >= strptime('20/03/24', '%d/%m/%y')", "strftime(d, '%d/%m/%y') = '20/03/24'"]) == [
        [1],
        [1],
    ]


@pytest.mark.parametrize(
    ("text", "condition", "problem"),
    [
        ("d,units\n15/01/2024,1\n20/03/2024,2\n", "d >= '20/03/24'", "year first"),
        ("d,units\n15/01/2024,1\n20/03/2024,2\n", "d >= '01-03-24'", "year first"),
        ("d,units\n15/01/2024,1\n03/20/2024,2\n", "d >= '2024-02-01'", "some the month"),
        ("k,units\n5%,1\n10%,2\n", "nullif(k, '') > '6%'", "compared as text"),
        ("k,units\n$9.00,1\n$120.50,2\n", "replace(k, '$', '') > '50'", "compared as text"),
        ("k,units\n28-Jan-2024,1\n05-Mar-2024,2\n", "k = (SELECT max(k) FROM labels)", "compared as text"),
        ("k,units\n19.99,1\n5.40,2\n", "k IN ['5.4']", "compared as text"),
        ("k,units\n19.99,1\n5.40,2\n", "k = ANY(['5.4'])", "compared as text"),
        ("k,units\n10 kg,1\n9 kg,2\n", "greatest(k, '50 kg') = k", "compared as text"),
    ],
)
def test_a_comparison_that_would_be_misread_is_refused(text, condition, problem):
    with pytest.raises(lqdb.InputError, match=problem):
        selected(text, condition)


def test_labels_that_differ_only_slightly_stay_apart():
    times = "t,units\n2024-01-01 00:00:00.123456701,1\n2024-01-01 00:00:00.123456702,2\n"
    assert selected(times, group_by="t") == [[0], [1]]
    table = pyarrow.table({"k": ["a", "a ", ""]})
    assert members(lqdb.select(table, group_by="k", types={"k": "text"})) == [[2], [0], [1]]


def test_bins_are_not_ordered_as_text():
    table = pandas.DataFrame({"k": pandas.cut([1, 7, 15, 150], [0, 5, 10, 100, 200])})
    with pytest.raises(lqdb.InputError, match="with IN"):
        lqdb.select(table, "k > '(5, 10]'")


@pytest.mark.parametrize("types", [None, {"x": "number"}])
@pytest.mark.parametrize(
    ("values", "condition", "rows"),
    [
        (("4000000001", "4000000000"), "x * x % 2 = 1", [0]),
        (("4000000001", "4000000000"), "x * 2654435761 % 10 = 1", [0]),
        (("0.1", "0.2"), "x * x * x = 0.001", [0]),
        (("0.1", "0.2"), "x * x * x > 0.001", [1]),
        (("5", "6"), "x = '5.0'", [0]),
    ],
)
def test_arithmetic_that_overflows_a_type_stays_exact(values, condition, rows, types):
    assert selected_of_two(values, condition, types=types) == [rows]


@pytest.mark.parametrize(
    ("values", "condition", "problem"),
    [
        (("5", "6"), "x = '5.4'", "without quotes"),
        (("5", "6"), "x IN ('4.6')", "without quotes"),
        (("5", "6"), "x > '4.6'", "without quotes"),
        (("10", "3"), "CASE WHEN units > 0 THEN x END > '5.5'", "without quotes"),
        (("10", "3"), "if(units > 0, x, x) BETWEEN '2.5' AND '20'", "without quotes"),
        (("10", "3"), "(SELECT first(x) FROM labels) > '5.5'", "without quotes"),
        (("13/01/2024", "20/03/2024"), "x || '' >= '2024-03'", "file's text"),
        (("2024-03-01 10:00", "2024-03-01 18:00"), "x >= '2024-03-01 5:00 PM'", "24-hour"),
        (("2024-03-01 10:00", "2024-03-01 18:00"), "x >= TIMESTAMP '2024-03-01 12:00:00+02'", "lose its zone"),
        (("5", "6"), "x * 2 >= '10.4'", "without quotes"),
        (("5", "10"), "(x, units) > ('6', '1')", "compared as text"),
        (("1.50", "2.5"), "(x, units) IN (('1.5', '1'))", "compared as text"),
        (("0.25", "free"), "x <> 'free' AND x = 0", "cast it to DOUBLE"),
        (("0.25", "free"), "nullif(x, 'free') = 0.3", "cast it to DOUBLE"),
        (("5.4", "12"), "x = 5 OR x LIKE '1%'", "cast it to DOUBLE"),
        (("15/01/24", "20/03/24"), "try_cast(x AS DATE) >= '2024-01-01'", "strptime"),
        (("15/01/24", "20/03/24"), "x = DATE '2024-01-15'", "strptime"),
        (("15/01/2024", "20/03/2024"), "try_cast(trim(x) AS DATE) >= '2024-01-01'", "strptime"),
        (
            ("2024-03-31T23:30-05:00", "2024-04-01T12:00Z"),
            "try_cast(x AS DATE) = '2024-04-01' AND x LIKE '2%'",
            "end of",
        ),
        (("02134", "10001"), "x < 5000 AND x::text LIKE '0%'", "file's text"),
        (("007", "7"), "x = '007' OR x > 10", "one number"),
        (("5", ""), "x = ''", "x IS NULL"),
        (("5", "NA"), "x <> 'NA' AND x > 1", "IS NOT NULL"),
        (("a", ""), "x IN ('', 'b')", "x IS NULL"),
        (("2024-03-01", "2024-06-30"), "x <> '2024-06-31'", "out of range"),
        (("$1.50", "$2.00"), "x[2:] = 2", "cast it to DOUBLE"),
        (("1.5 kg", "2 kg"), "string_split(x, ' ')[1] = 2", "cast it to DOUBLE"),
        (("Mon 1/2/24", "Tue 3/5/24"), "(x).substr(5)::date >= '2024-01-01'", "strptime"),
        (("5.4 kg", "5 kg"), "split_part(x, ' ', 1) = 5", "cast it to DOUBLE"),
        (("2024-01-05 9:30:00 AM", "2024-01-05 2:00:00 PM"), "trim(x)::timestamp > '2024-01-05 12:00'", "end of"),
        (("09:30:00", "14:00:00"), "x >= '12:00:00+05'", "lose its zone"),
        (("09:30:00", "14:00:00"), "x >= '2024-01-01 12:00:00'", "time of day"),
        (("2024-03-01", "2024-06-30"), "x LIKE '2024%' AND month(x) = 3", "x::text"),
        (("5", "6"), "x > (SELECT min(x) FROM labels WHERE abs(x) > '4.6')", "without quotes"),
        (("0.1", "0.2"), "x * x * x > 0 AND x >= '0.14'", "without quotes"),
        (("0.1", "0.2"), "x * x * x = '0.0014'", "without quotes"),
        (("0.1", "0.2"), "least(x * x * x, 0.0014) = 0.001", "more than 38 digits"),
        (("2024-03-01", "2024-03-02"), "x + 1 >= '2024-03-02 12:00'", "cut to its date"),
        (("2024-03-01", "2024-03-02"), "x >= '2024-03-02 00:00:00-05:00'", "lose its zone"),
        (("2024-03-01 10:00", "2024-03-01 11:00"), "x >= '2024-03-01 12:00:00+02:00'", "lose its zone"),
        (("2024-03-01 10:00", "2024-03-01 11:00"), "x = '2024-03-01 10:00:00.0000004'", "microsecond"),
        (("2023-12-31", "2024-03-22"), "greatest(x, '24-03-10') = x", "year first"),
    ],
)
def test_no_value_is_cut_to_fit_another(values, condition, problem):
    with pytest.raises(lqdb.InputError, match=problem):
        selected_of_two(values, condition)


@pytest.mark.parametrize(
    ("values", "condition", "rows"),
    [
        (("2024-03-01", "2024-03-02"), "x >= '2024-03-01 12:00'", [1]),
        (("2024-03-31", "2024-04-01"), "x BETWEEN '2024-03-01' AND '2024-03-31 23:59:59'", [0]),
        (("2024-03-01 10:00", "2024-03-01 11:00"), "x >= '2024-03-01T11:00:00Z'", [1]),
        (("1.50", "2.5"), "(x, units) IN ((1.5, 1))", [0]),
        (("13/01/2024", "20/03/2024"), "x::text LIKE '%/03/%'", [1]),
        (("13/01/2024", "20/03/2024"), "strptime(x || ' 10:00', '%d/%m/%Y %H:%M') >= '2024-03-01'", [1]),
        (("13/01/2024", "20/03/2024"), "year(x) || '-' || month(x) = '2024-3'", [1]),
        (("2024-03-05", "2024-03-06"), "x = CAST('2024-03-05 10:00' AS DATE)", [0]),
        (("19.99", "5.40"), "CAST(x * units AS DECIMAL(10, 2)) > 15", [0]),
        (("a;b", ""), "'a' IN coalesce(string_split(x, ';'), [])", [0]),
        (("2024-01", ""), "coalesce(x, '') <> '2024-01'", [1]),
        (("true", ""), "coalesce(x, 'unknown') = 'true'", [0]),
        (("10.5", ""), "coalesce(x, 3.25) * x * x > 0 OR coalesce(x, 3.25) * 0.99 > 3.25", [0]),
        (("40.71277530000001", "0.30000000000000004"), "x * x * x > 1", [0]),
        (("ab", "cd"), "regexp_matches(x, '^a') AND len(list_filter([x], lambda y: y < 'b')) = 1", [0]),
    ],
)
def test_a_roomier_type_answers_what_the_first_cannot(values, condition, rows):
    assert selected_of_two(values, condition) == [rows]


def random_expression(random, columns, depth):
    """Its SQL, and its exact value in each row."""
    if depth == 0 and random.random() < 0.7:
        name = random.choice(list(columns))
        return name, columns[name]
    if depth == 0:
        number = Decimal(int(random.integers(1, 400))).scaleb(-int(random.integers(0, 5)))
        return f"{number:f}", [number] * len(columns["a"])
    forms = {"({} * {})": mul, "({} + {})": add, "({} - {})": sub, "least({}, {})": min, "greatest({}, {})": max}
    form = random.choice(list(forms), p=[0.5, 0.1, 0.1, 0.15, 0.15])
    (left, lefts), (right, rights) = (random_expression(random, columns, random.integers(depth)) for _ in range(2))
    return form.format(left, right), list(map(forms[form], lefts, rights))


def test_arithmetic_on_text_is_exact_or_refused(random):
    columns = {
        name: [Decimal(int(value)).scaleb(-places) for value in random.integers(1, 60, 8)]
        for name, places in {"a": 0, "b": 1, "c": 2}.items()
    }
    text = "a,b,c\n" + "".join("{:f},{:f},{:f}\n".format(*row) for row in zip(*columns.values(), strict=True))
    answered = 0
    for _ in range(40):
        expression, values = random_expression(random, columns, 4)
        near = values[0].quantize(Decimal("0.0001"))
        literal = f"'{near:f}'" if random.random() < 0.3 else f"{near:f}"
        with suppress(lqdb.InputError):
            rows = selected(text, f"{expression} >= {literal}")
            assert rows == [[i for i, value in enumerate(values) if value >= near]], (expression, literal)
            answered += 1
    assert answered >= 30


def test_times_in_two_zones_are_not_merged_below_a_microsecond():
    times = "t,units\n2024-01-01T10:00:00.0000001Z,1\n2024-01-01T11:00:00.0000002+01:00,2\n"
    assert selected(times, group_by="t") == [[0], [1]]
