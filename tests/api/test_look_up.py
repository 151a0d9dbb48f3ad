"""Private look-up by key."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lqdb
from lqdb.pir import Directory, pack


def looked_up(directory, keys, *servers):
    batches = directory.queries(keys, len(servers))
    return directory.combine(keys, [db.query(batch) for db, batch in zip(servers, batches, strict=True)])


def server(records):
    return lqdb.create(":memory:", records, "hamming:3", log=False)


@given(st.dictionaries(st.text(), st.binary(max_size=700), max_size=30), st.text())
def test_every_key_gives_its_value_and_any_other_none(items, other):
    records, directory = pack(items)
    db = server(records)
    keys = [*items, other]
    assert looked_up(Directory.from_json(directory.to_json()), keys, db, db, db) == [items.get(key) for key in keys]


@pytest.mark.parametrize(
    "sizes", [[1] * 5000, [1000] * 300, [1001, 500] * 200, [10**6, *[10] * 3000], [6000, 6000, 10_000]], ids=len
)
def test_the_records_take_little_more_than_the_keys_and_values(sizes):
    items = {str(i).encode(): bytes(size) for i, size in enumerate(sizes)}
    records, directory = pack(items)
    payload = sum(map(len, [*items, *items.values()]))
    assert sum(map(len, records)) <= 1.4 * payload and len(json.loads(directory.to_json())["starts"]) <= payload**0.5


def test_one_long_key_does_not_lengthen_the_other_entries():
    items = {i.to_bytes(3, "big"): b"v" for i in range(20_000)} | {b"k" * 200: b"long"}
    records, directory = pack(items)
    assert sum(map(len, records)) <= 1.4 * sum(map(len, [*items, *items.values()]))
    db = server(records)
    assert looked_up(directory, [b"k" * 200, b"k" * 4, bytes(3)], db, db) == [b"long", None, b"v"]


def test_the_queries_have_one_form_whatever_is_asked():
    directory = pack({"short": b"", "long": bytes(900)} | {str(i): bytes(99) for i in range(99)})[1]
    shapes = {batch.shape for key in ("short", "long", "absent") for batch in directory.queries([key])}
    assert shapes == {(1, len(directory.starts))}


def test_servers_out_of_step_give_an_error_and_never_wrong_bytes():
    items = {f"key {i:03}": b"old value" * 9 for i in range(200)}
    (old, directory), (new, _) = pack(items), pack(items | {"key 007": b"new value" * 9})
    servers = server(old), server(new)
    errors = 0
    for key in list(items)[:60]:
        try:
            assert looked_up(directory, [key], *servers)[0] in (items[key], b"new value" * 9 * (key == "key 007"))
        except lqdb.StoreError:
            errors += 1
    assert 0 < errors < 60


def test_a_directory_that_is_out_of_date_is_an_error():
    records, directory = pack({f"key {i}": bytes(50) for i in range(200)})
    moved = Directory(("", *(start + "8" for start in directory.starts[1:])), directory.usual_key)
    with pytest.raises(lqdb.StoreError, match="directory"):
        looked_up(moved, ["key 1"], *[server(records)] * 2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pack({"a": "text"}), "'a' must be bytes"),
        (lambda: pack({5: b""}), "5 is int"),
        (lambda: pack({"a": b"", b"a": b""}), "both"),
        (lambda: pack([b"a"]), "mapping"),
        (lambda: Directory.from_json("[1]"), "directory"),
        (lambda: pack({})[1].combine(["a", "b"], [[b"x"], [b"y"]]), "2 keys"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(lqdb.InputError, match=cause):
        call()


def test_servers_whose_records_differ_in_length_are_out_of_step():
    (old, directory), (new, _) = pack({"a": b"short"}), pack({"a": b"a little longer"})
    with pytest.raises(lqdb.StoreError, match="out of step"):
        directory.combine(["a"], [old, new])
