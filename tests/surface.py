"""What a program can use of lqdb. Run this file at a release to record it."""

import dataclasses
import inspect
import json

import typer

import lqdb
import lqdb.limits
import lqdb.storage
from lqdb.cli import app


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is not p.empty] for p in found if not p.kind.name.startswith("VAR")]


def members(thing):
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return sorted({name for name in [*dir(thing), *fields] if not name.startswith("_")} - set(dir(Exception)))


def surface():
    things = {name: getattr(lqdb, name) for name in lqdb.__all__} | {"CellStore": lqdb.storage.CellStore}
    functions = {name: thing for name, thing in things.items() if inspect.isfunction(thing)}
    for name in ("Code", "Database", "CellStore"):
        methods = inspect.getmembers(things[name], inspect.isfunction)
        functions |= {f"{name}.{method}": function for method, function in methods if not method.startswith("_")}
    with lqdb.create(":memory:", [[1]], log=False) as db:
        results = [
            db,
            db.code,
            db.query([1]),
            db.explain([1]),
            db.explain([1]).plans[0],
            db.verify(),
            db.update(0, [0]),
        ]
        info = sorted(db.info())
    advice = lqdb.recommend(2, 1, 1.1)
    results += [lqdb.radius_profile("rm:1,3", 1), lqdb.radius_bounds("rm:1,3", 1), advice, advice.ranking[0]]
    results.append(lqdb.sweep("rm:1,3", t=1, batches=1, records=10))
    commands = typer.main.get_command(app).commands
    return {
        "parameters": {name: parameters(function) for name, function in functions.items()},
        "names": {"lqdb": sorted(things), "info": info, "limits": [name for name in dir(lqdb.limits) if name.isupper()]}
        | {type(result).__name__: members(result) for result in results},
        "flags": {
            name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag.startswith("-"))
            for name, command in commands.items()
        },
    }


if __name__ == "__main__":
    print(json.dumps(surface()))
