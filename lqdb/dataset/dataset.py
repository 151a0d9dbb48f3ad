"""This module runs the transactions of one dataset in a store, and gives out their snapshots."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from lqdb.algebra.arrays import Array
from lqdb.dataset import row_writes, writes
from lqdb.dataset.catalog.layout import Layout, write_layout
from lqdb.dataset.catalog.state import State, parse_state, write_state
from lqdb.dataset.labels import writing as label_writing
from lqdb.dataset.labels.expressions import Evaluator
from lqdb.dataset.labels.reading import LabelCache, Labels, TransactionNeededError
from lqdb.dataset.maintenance import compaction, widening
from lqdb.dataset.ownership.claim import clear_all_but_claim
from lqdb.dataset.ownership.housekeeper import FileChanges, Housekeeper, names_in, state_in
from lqdb.dataset.records import checked_indices
from lqdb.dataset.row_writes import Fill, NewLabels
from lqdb.dataset.snapshot import Draft, NoRows, Snapshot
from lqdb.dataset.staging import Staged, staged
from lqdb.dataset.writes import WriteResult
from lqdb.errors import StoreError, raise_hidden_interrupt
from lqdb.formats.labels.label_table import LabelTable
from lqdb.formats.values.block import Block
from lqdb.messages.progress import notes
from lqdb.messages.wording import option
from lqdb.storage import CellStore, Reader, Writer
from lqdb.storage.places.addressing import Address, Finder, is_in_memory
from lqdb.storage.places.place import Place

Result = TypeVar("Result")
RowWrite = Callable[[Draft, Staged, LabelTable, str], WriteResult]

_MOST_RESTARTS = 8


class Dataset:
    """This class reads and writes one dataset in a store. No lock is held between transactions."""

    def __init__(self, store: CellStore, name: str, layout: Layout) -> None:
        self.store = store
        self.name = name
        self.layout = layout
        self.is_closed = False
        self.evaluator = Evaluator()
        self._label_cache = LabelCache()
        self._finder = Finder(store)
        self._last_read = threading.local()
        self._housekeeper = Housekeeper(store, self._finder)

    def state(self) -> State:
        self._require_open()
        text = self.store.peek("state")
        if text is not None:
            return self._checked(text)
        with self.store.reading() as reader:
            return self._state_in(reader)

    def layout_in(self, state: State) -> Layout:
        """Return the layout that goes with a state, since a numeric dataset's cell format can change."""
        layout = self.layout
        if state.numbers is not None and state.numbers.cell_format != layout.cell_format:
            layout = self.layout = replace(layout, cell_format=state.numbers.cell_format)
        return layout

    def place_of(self, state: State) -> Place | None:
        if state.place is None:
            return None
        return self._finder.find(state.place, [segment.name for segment in state.segments])

    @contextmanager
    def reading(self, all_labels: bool = False) -> Iterator[Snapshot]:
        """Yield a snapshot of the current state.

        It tries again if a compaction removes a segment between the reading of the state and the opening of its files.
        Unless it is told that `all_labels` will be read, a snapshot that needs some must be taken under `restarting`.
        """
        seen = None
        while True:
            with self._reader(all_labels and self.layout.labelled) as (reader, state):
                snapshot = Snapshot(reader, self.layout_in(state), state, self.place_of(state), self._label_cache)
                if snapshot.segments is None or snapshot.segments.all_found or state.segments == seen:
                    self._last_read.segments = state.segments
                    yield snapshot
                    return
            seen = state.segments

    def restarting(self, read: Callable[[], Result], is_sound: Callable[[Result], bool] = lambda _: True) -> Result:
        """Return the result of `read`, calling it again if it needs a transaction or has lost its segments.

        Objects and workers' files are not held open. So a read that meets damage is redone if segments went away.
        """
        try:
            for _ in range(_MOST_RESTARTS):
                self._last_read.segments = ()
                try:
                    result = read()
                    if is_sound(result) or not self._has_lost_segments():
                        return result
                except TransactionNeededError:
                    self._last_read.needs_transaction = True
                except SystemError as error:
                    raise_hidden_interrupt(error)
                    raise
                except StoreError:
                    if not self._has_lost_segments():
                        raise
            self._last_read.needs_transaction = self.layout.labelled
            return read()
        finally:
            self._last_read.needs_transaction = False

    def _has_lost_segments(self) -> bool:
        seen = set(self._last_read.segments)
        return bool(seen) and not seen <= set(self.state().segments)

    def segment_paths(self) -> list[Path]:
        state = self.state()
        place = self.place_of(state)
        return [place.path / segment.name for segment in state.segments] if place and place.path else []

    @contextmanager
    def writing(self) -> Iterator[Draft]:
        """Yield a draft for a write that makes no segments."""
        self._require_open()
        with self._housekeeper.writing() as writer, self._drafting(writer) as draft:
            yield draft

    def encode(
        self,
        blocks: Iterable[Block],
        labels: NewLabels | None,
        address: Address | None,
        force: bool,
        fill: Fill,
        in_use: frozenset[str],
    ) -> WriteResult:
        """Store the dataset, replacing any other of its name if `force`. `fill` writes its stripes."""
        place = None if address is None else self._finder.find(address, [])
        with self.store.reading() as reader:
            self._require_room(reader, address, force)
        with self._staged(blocks) as held:
            extremes = held and held.extremes
            table = labels.table(held.blocks.records) if labels and held else {}
            numbers = widening.empty_numbers(self.layout, extremes) if extremes else None
            label_state = labels.state_for(table) if labels else None
            state = State(self.layout.salt, place=address, numbers=numbers, labels=label_state)
            changes = FileChanges(in_use=in_use)
            with self._housekeeper.replacing_files(_target(address, place), changes) as writer:
                self._require_room(writer, address, force)
                clear_all_but_claim(writer)
                write_layout(writer, self.layout)
                draft = Draft(writer, self.layout_in(state), state, place, self._label_cache)
                if labels and held:
                    result = row_writes.fill_new(draft, held, table, labels, fill, changes.prefix)
                else:
                    result = fill(draft, held.blocks if held else blocks, changes.prefix)
                write_state(writer, draft.state)
        if extremes:
            widening.note_wide_records(draft.layout, extremes)
        if is_in_memory(address):
            notes.warning("the segments are in this process's memory, so the dataset ends with it")
        return result

    def append(self, blocks: Iterable[Block]) -> WriteResult:
        """Append records to a dataset that has no labels."""
        changes = FileChanges()
        with self._staged(blocks) as held, self._writing_segments(changes) as draft:
            rewritten = widening.make_room(draft, held.extremes if held else None, changes.prefix)
            return writes.append(draft, held.blocks if held else blocks, changes.prefix).plus(rewritten)

    def write_rows(self, write: RowWrite, blocks: Iterable[Block], labels: Callable[[int], LabelTable]) -> WriteResult:
        """Append or upsert labelled rows. `labels` is given the number of rows, once the records have been read."""
        changes = FileChanges()
        with staged(self.layout, blocks) as held:
            table = labels(held.blocks.records)
            with self._writing_segments(changes) as draft:
                return write(draft, held, table, changes.prefix)

    def update(self, index: object, block: Block) -> WriteResult:
        changes = FileChanges()
        with staged(self.layout, [block]) as held:
            extremes = held.extremes
            may_rewrite = extremes is not None and widening.needs_room(self.layout, self.state(), extremes)
            while True:
                with self._writing_segments(changes) if may_rewrite else self.writing() as draft:
                    numbers = checked_indices([index], draft.state.records)
                    slots = draft.labels.living_slots(numbers)
                    if may_rewrite or extremes is None or not widening.needs_room(draft.layout, draft.state, extremes):
                        rewritten = widening.make_room(draft, extremes, changes.prefix, replaced=slots)
                        [new] = held.blocks
                        return row_writes.update(draft, int(numbers[0]), int(slots[0]), new).plus(rewritten)
                may_rewrite = True  # Another writer has just changed what fits.

    def delete(self, choose: Callable[[Labels], Array]) -> WriteResult:
        """Delete the records in the slots that `choose` gives. It is called under the write lock."""
        with self.writing() as draft:
            return row_writes.delete(draft, choose(draft.labels))

    def set_labels(self, table: LabelTable) -> WriteResult:
        with self.writing() as draft:
            return row_writes.set_labels(draft, table)

    def compact(self) -> compaction.Compaction:
        changes = FileChanges()
        with self._writing_segments(changes) as draft:
            result = compaction.compact(draft, changes.prefix)
            label_writing.fold(draft)
            if result.rows_folded:
                draft.clear_cells()
        self._finder.keep_open(names_in(draft.state))
        labels = draft.labels.state
        if labels.purged < labels.deleted_count:
            self._purge(labels.deleted_count)
        return replace(result, files_removed=len(changes.removed), files_kept=len(changes.kept))

    def _purge(self, deleted: int) -> None:
        """Have the store wipe what it has freed. That is recorded only afterwards, so a crash cannot skip it."""
        try:
            self.store.scrub()
        except StoreError as error:
            notes.warning("%s; so its files may still hold deleted rows, until a later compaction", error)
            return
        with self.writing() as draft:
            labels = draft.labels.state
            draft.state = replace(draft.state, labels=replace(labels, purged=max(labels.purged, deleted)))

    def close(self) -> None:
        self.is_closed = True
        self._finder.keep_open(set())
        self._label_cache.keep_only(None)
        self.evaluator.close()
        self.store.close()

    def _staged(self, blocks: Iterable[Block]) -> AbstractContextManager[Staged | None]:
        """Stage the blocks, unless they are symbols or bytes with no labels, which can be stored as they come."""
        return staged(self.layout, blocks) if self.layout.rules or self.layout.labelled else nullcontext()

    @contextmanager
    def _writing_segments(self, changes: FileChanges) -> Iterator[Draft]:
        state = self.state()
        target = _target(state.place, self.place_of(state))
        with self._housekeeper.replacing_files(target, changes) as writer, self._drafting(writer) as draft:
            yield draft

    @contextmanager
    def _drafting(self, writer: Writer) -> Iterator[Draft]:
        state = self._state_in(writer)
        draft = Draft(writer, self.layout_in(state), state, self.place_of(state), self._label_cache)
        yield draft
        if draft.state is not state:
            write_state(writer, draft.state)

    @contextmanager
    def _reader(self, needs_transaction: bool) -> Iterator[tuple[Reader, State]]:
        """Yield a reader and the current state.

        A dataset that is all in segments needs no transaction, except for labels that are not cached.
        """
        self._require_open()
        if self.layout.segmented and not (needs_transaction or getattr(self._last_read, "needs_transaction", False)):
            state = self.state()
            if not compaction.has_rows(self.layout_in(state).scheme, state):
                yield NoRows(), state
                return
        with self.store.reading() as reader:
            yield reader, self._state_in(reader)

    def _state_in(self, reader: Reader) -> State:
        text = reader.get_text("state")
        if text is None and reader.get_text("format_version") is None:
            raise StoreError(f"the dataset {self.name!r} in {self.store.location} was dropped after it was opened")
        return self._checked(text)

    def _checked(self, text: str | None) -> State:
        state = parse_state(text, self.store.location)
        if state.salt != self.layout.salt:
            raise StoreError(f"the dataset in {self.store.location} was replaced after it was opened; open it again")
        return state

    def _require_open(self) -> None:
        if self.is_closed:
            raise StoreError(f"this database on {self.store.location} is closed")

    def _require_room(self, reader: Reader, address: Address | None, force: bool) -> None:
        if reader.get_text("format_version") is None:
            return
        if not force:
            raise StoreError(
                f"{self.store.location} already holds the dataset {self.name!r}; "
                f"{option('force', True)} replaces it, and {option('dataset')} names another"
            )
        if is_in_memory(address) and self.store.own_place is None:
            old = state_in(reader, self.store.location)
            if not (old and is_in_memory(old.place)):
                raise StoreError(
                    f"segments in memory end with this process, so they cannot replace the dataset {self.name!r} in "
                    f"{self.store.location}; drop it first, or give {option('segments')} a folder"
                )


def _target(address: Address | None, place: Place | None) -> tuple[Address, Place] | None:
    return None if address is None or place is None else (address, place)
