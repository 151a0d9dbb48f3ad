"""One dataset in a store: its transactions, and the snapshots that they give."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from lqdb.dataset import writes
from lqdb.dataset.catalog.cell_format import Extremes
from lqdb.dataset.catalog.layout import Layout, write_layout
from lqdb.dataset.catalog.state import State, parse_state, write_state
from lqdb.dataset.maintenance import compaction, widening
from lqdb.dataset.ownership.claim import clear_all_but_claim
from lqdb.dataset.ownership.housekeeper import FileChanges, Housekeeper, names_in, state_in
from lqdb.dataset.records import checked_indices
from lqdb.dataset.snapshot import Draft, NoRows, Snapshot
from lqdb.dataset.staging import staged
from lqdb.dataset.writes import WriteResult
from lqdb.errors import StoreError, raise_hidden_interrupt
from lqdb.formats.values.block import Block
from lqdb.messages.progress import notes
from lqdb.messages.wording import option
from lqdb.storage import CellStore, Reader, Writer
from lqdb.storage.places.addressing import Address, Finder, is_in_memory
from lqdb.storage.places.place import Place

Result = TypeVar("Result")
#: Takes an empty draft, the records, and the prefix of new files.
Fill = Callable[[Draft, Iterable[Block], str], WriteResult]

_MOST_RESTARTS = 8


class Dataset:
    """No lock is held between transactions."""

    def __init__(self, store: CellStore, name: str, layout: Layout) -> None:
        self.store = store
        self.name = name
        self.layout = layout
        self.is_closed = False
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
        """A numeric dataset's cell format can change."""
        layout = self.layout
        if state.numbers is not None and state.numbers.cell_format != layout.cell_format:
            layout = self.layout = replace(layout, cell_format=state.numbers.cell_format)
        return layout

    def place_of(self, state: State) -> Place | None:
        if state.place is None:
            return None
        return self._finder.find(state.place, [segment.name for segment in state.segments])

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        """A compaction may remove a segment between the reading of the state and the opening of its files."""
        seen = None
        while True:
            with self._reader() as (reader, state):
                snapshot = Snapshot(reader, self.layout_in(state), state, self.place_of(state))
                if snapshot.segments is None or snapshot.segments.all_found or state.segments == seen:
                    self._last_read.segments = state.segments
                    yield snapshot
                    return
            seen = state.segments

    def restarting(self, read: Callable[[], Result], is_sound: Callable[[Result], bool] = lambda _: True) -> Result:
        """Objects and workers' files are not held open. So a read that meets damage is redone if segments went away."""
        for _ in range(_MOST_RESTARTS):
            self._last_read.segments = ()
            try:
                result = read()
                if is_sound(result) or not self._has_lost_segments():
                    return result
            except SystemError as error:
                raise_hidden_interrupt(error)
                raise
            except StoreError:
                if not self._has_lost_segments():
                    raise
        return read()

    def _has_lost_segments(self) -> bool:
        seen = set(self._last_read.segments)
        return bool(seen) and not seen <= set(self.state().segments)

    def segment_paths(self) -> list[Path]:
        state = self.state()
        place = self.place_of(state)
        return [place.path / segment.name for segment in state.segments] if place and place.path else []

    @contextmanager
    def writing(self) -> Iterator[Draft]:
        """For a write that makes no segments."""
        self._require_open()
        with self._housekeeper.writing() as writer, self._drafting(writer) as draft:
            yield draft

    def encode(
        self, blocks: Iterable[Block], address: Address | None, force: bool, fill: Fill, spared: frozenset[str]
    ) -> WriteResult:
        """Store the dataset, in place of any other of its name if `force`. `fill` writes its stripes."""
        place = None if address is None else self._finder.find(address, [])
        with self.store.reading() as reader:
            self._require_room(reader, address, force)
        with self._staged(blocks) as (blocks, extremes):
            numbers = widening.empty_numbers(self.layout, extremes) if extremes else None
            state = State(self.layout.salt, place=address, numbers=numbers)
            changes = FileChanges(spared=spared)
            with self._housekeeper.replacing_files(_target(address, place), changes) as writer:
                self._require_room(writer, address, force)
                clear_all_but_claim(writer)
                write_layout(writer, self.layout)
                draft = Draft(writer, self.layout_in(state), state, place)
                result = fill(draft, blocks, changes.prefix)
                write_state(writer, draft.state)
        if extremes:
            widening.note_wide_records(draft.layout, extremes)
        if is_in_memory(address):
            notes.warning("the segments are in this process's memory, so the dataset ends with it")
        return result

    def append(self, blocks: Iterable[Block]) -> WriteResult:
        changes = FileChanges()
        with self._staged(blocks) as (blocks, extremes), self._writing_segments(changes) as draft:
            rewritten = widening.make_room(draft, extremes, changes.prefix)
            return writes.append(draft, blocks, changes.prefix).plus(rewritten)

    def update(self, index: object, block: Block) -> WriteResult:
        changes = FileChanges()
        with self._staged([block]) as (blocks, extremes):
            may_rewrite = extremes is not None and widening.needs_room(self.layout, self.state(), extremes)
            while True:
                with self._writing_segments(changes) if may_rewrite else self.writing() as draft:
                    [number] = checked_indices([index], draft.state.records).tolist()
                    if may_rewrite or extremes is None or not widening.needs_room(draft.layout, draft.state, extremes):
                        rewritten = widening.make_room(draft, extremes, changes.prefix, replaced=number)
                        return writes.update(draft, number, next(iter(blocks))).plus(rewritten)
                may_rewrite = True  # Another writer has just changed what fits.

    def compact(self) -> compaction.Compaction:
        changes = FileChanges()
        with self._writing_segments(changes) as draft:
            result = compaction.compact(draft, changes.prefix)
            if result.rows_folded:
                clear_all_but_claim(draft.writer)
                write_layout(draft.writer, self.layout)
        self._finder.keep_open(names_in(draft.state))
        return replace(result, files_removed=len(changes.removed), files_kept=len(changes.kept))

    def close(self) -> None:
        self.is_closed = True
        self._finder.keep_open(set())
        self.store.close()

    @contextmanager
    def _staged(self, blocks: Iterable[Block]) -> Iterator[tuple[Iterable[Block], Extremes | None]]:
        if self.layout.rules is None:
            yield blocks, None
            return
        with staged(self.layout, blocks) as held:
            yield held.blocks, held.extremes

    @contextmanager
    def _writing_segments(self, changes: FileChanges) -> Iterator[Draft]:
        state = self.state()
        target = _target(state.place, self.place_of(state))
        with self._housekeeper.replacing_files(target, changes) as writer, self._drafting(writer) as draft:
            yield draft

    @contextmanager
    def _drafting(self, writer: Writer) -> Iterator[Draft]:
        state = self._state_in(writer)
        draft = Draft(writer, self.layout_in(state), state, self.place_of(state))
        yield draft
        if draft.state is not state:
            write_state(writer, draft.state)

    @contextmanager
    def _reader(self) -> Iterator[tuple[Reader, State]]:
        """A dataset that is all in segments needs no transaction."""
        self._require_open()
        if self.layout.segmented:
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
