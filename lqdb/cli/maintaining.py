"""These commands look after a store: its files, its soundness, its copies and its end."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Exit, Option

import lqdb
from lqdb import defaults
from lqdb.cli.options import DEFAULT_LOG, Dataset, Force, Json, Log, NoLog, OrderBy, Store, opened
from lqdb.cli.terminal import print_json, print_table, printable
from lqdb.messages.progress import notes
from lqdb.messages.wording import counted, renamed

_LISTED_PROBLEMS = 50


def compact(
    store: Store, dataset: Dataset = defaults.DATASET, log: Log = DEFAULT_LOG, no_log: NoLog = False, json: Json = False
) -> None:
    """Fold changes into segments, and remove leftover files.

    Example: lqdb compact store.db
    """
    with opened(store, dataset, log, no_log) as db:
        result = db.compact()
        about = db.info()
        has_segments, has_labels = about["segments"], "labels" in about
    if json:
        return print_json(asdict(result))
    if not has_segments and not has_labels:
        notes.info("this dataset has no segments; `lqdb encode --segments FOLDER` makes one that has")
    print(
        f"Folded {counted(result.rows_folded, 'row')} into segments, writing {counted(result.cells_written, 'cell')}, "
        f"and removed {counted(result.files_removed, 'file')}"
        + (f"; {result.files_kept:,} that a copy may need are kept." if result.files_kept else ".")
    )


def verify(
    store: Store,
    repair: Annotated[bool, Option("--repair", help="Rebuild the cells that the others determine.")] = False,
    dataset: Dataset = defaults.DATASET,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Check every cell of a dataset. Exits with 1 if damage remains.

    Example: lqdb verify store.db --repair
    """
    from lqdb.formats.tables.names import listed

    with opened(store, dataset, log, no_log or not repair) as db:
        report = db.verify(repair)
        if others := [name for name in db.datasets() if name != dataset]:
            notes.info("only the dataset %r is checked; --dataset chooses %s", dataset, ", ".join(map(repr, others)))
    problems = report.problems
    if json:
        print_json({"ok": report.ok, **asdict(report)})
    elif not problems:
        print(f"All {counted(report.cells, 'cell')} in {counted(report.stripes, 'stripe')} are sound.")
    else:
        outcomes = list(map(_outcome, problems))
        rows = [(p.stripe, p.cell, p.fault, outcome) for p, outcome in zip(problems, outcomes, strict=True)]
        print_table(["stripe", "cell", "fault", "outcome"], rows[:_LISTED_PROBLEMS])
        more = "; --json lists them all" if len(rows) > _LISTED_PROBLEMS else ""
        repaired, lost = outcomes.count("repaired"), outcomes.count("cannot be rebuilt")
        print(f"\n{counted(len(rows), 'problem')}: {repaired:,} repaired, {lost:,} beyond repair{more}.")
    if report.lost_records and not json:
        print(f"Lost records: {listed(list(map(str, report.lost_records)), _LISTED_PROBLEMS)}")
    if not report.ok:
        raise Exit(1)


def _outcome(problem: "lqdb.Problem") -> str:
    if problem.repaired:
        return "repaired"
    return "--repair can rebuild it" if problem.repairable else "cannot be rebuilt"


def copy(
    store: Store,
    target: Annotated[str, Argument(metavar="TARGET", help="The store to copy into: a SQLite file or a URL.")],
    code: Annotated[str | None, Option(metavar="SPEC", help="Encode the copy under this code.")] = None,
    segments: Annotated[
        str | None, Option(metavar="PLACE", help="Keep the copy's cells in files, in this folder or at this URL.")
    ] = None,
    order_by: OrderBy = None,
    dataset: Dataset = defaults.DATASET,
    to_dataset: Annotated[str | None, Option(metavar="NAME", help="The copy's name, if it is to be another.")] = None,
    force: Force = False,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Back a dataset up, move it, or change its code or its order.

    Example: lqdb copy store.db backup.db --segments backup-cells
    """
    with (
        opened(store, dataset, log, no_log) as db,
        renamed("dataset", "to_dataset"),
        db.copy(target, code=code, segments=segments, dataset=to_dataset, force=force, order_by=order_by) as copied,
    ):
        about = copied.info()
    if json:
        return print_json(about)
    beside = f", with its segments in {about['segments']}" if about["segments"] else ""
    print(printable(f"Copied {counted(about['records'], 'record')} under {about['code']} to {about['store']}{beside}."))


def drop(store: Store, dataset: Dataset = defaults.DATASET, json: Json = False) -> None:
    """Remove a dataset and its segments.

    Example: lqdb drop store.db --dataset old
    """
    removal = lqdb.drop(store, dataset=dataset)
    if json:
        return print_json(asdict(removal))
    kept = f"; {len(removal.kept):,} that a copy may need are kept" if removal.kept else ""
    print(f"Dropped the dataset {dataset!r}, and removed {counted(len(removal.removed), 'file')}{kept}.")


def clean(
    store: Store,
    dry_run: Annotated[bool, Option("--dry-run", help="Only list the files.")] = False,
    force: Annotated[bool, Option("--force", help="Your word that no other catalog needs them.")] = False,
    dataset: Dataset = defaults.DATASET,
    json: Json = False,
) -> None:
    """Remove the segments that were kept in doubt.

    Example: lqdb clean store.db --dry-run
    """
    removal = lqdb.clean(store, dataset=dataset, dry_run=dry_run, force=force)
    if json:
        return print_json(asdict(removal))
    for name in removal.removed:
        print(printable(name))
    print(f"{'Would remove' if dry_run else 'Removed'} {counted(len(removal.removed), 'file')}.")
    if dry_run:
        for other in removal.others:
            print(printable(f"{other} was last known to use some of them."))


def migrate(store: Store, json: Json = False) -> None:
    """Upgrade a store to this version's schema.

    Example: lqdb migrate store.db
    """
    before, after = lqdb.migrate(store) or (None, None)
    if json:
        return print_json({"from": before, "to": after})
    print("The store is up to date." if before == after else f"Upgraded the store from schema {before} to {after}.")
