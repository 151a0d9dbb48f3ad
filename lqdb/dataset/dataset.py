"""One dataset in a store: its transactions, and the snapshots that they give."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from typing import TypeVar

from lqdb.dataset import writes
from lqdb.dataset.catalog.layout import Layout, write_layout
from lqdb.dataset.catalog.numeric_state import Extremes
from lqdb.dataset.catalog.state import State, parse_state, write_state
from lqdb.dataset.maintenance import compaction, widening
from lqdb.dataset.maintenance.housekeeping import Housekeeper
from lqdb.dataset.records import checked_indices
from lqdb.dataset.snapshot import Draft, NoRows, Snapshot
from lqdb.dataset.staging import staged
from lqdb.dataset.writes import WriteResult
from lqdb.errors import StoreError
from lqdb.formats.values.domain import Block
from lqdb.messages.wording import option
from lqdb.storage import CellStore, Reader
from lqdb.storage.places.addressing import Address, Finder
from lqdb.storage.places.place import Place

Result = TypeVar("Result")
#: Takes an empty draft, the records, and the prefix of new files.
Fill = Callable[[Draft, Iterable[Block], str], WriteResult]

_MOST_RESTARTS = 8


class Dataset:
    """No lock is held between transactions."""

    def __init__(self, store: CellStore, name: str, layout: Layout) -> None:
        self.store, self.name, self.layout, self.is_closed = store, name, layout, False
        self._finder, self._last_read = Finder(store), threading.local()
        self._housekeeper = Housekeeper(store, self._finder)

    def state(self) -> State:
        self._require_open()
        return self._checked(self.store.peek("state"))

    def layout_in(self, state: State) -> Layout:
        """A numeric dataset's form can change."""
        layout = self.layout
        if state.numbers is not None and state.numbers.form != layout.form:
            layout = self.layout = replace(layout, form=state.numbers.form)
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
            except StoreError:
                if not self._has_lost_segments():
                    raise
        return read()

    def _has_lost_segments(self) -> bool:
        seen = set(self._last_read.segments)
        return bool(seen) and not seen <= set(self.state().segments)

    @contextmanager
    def writing(self) -> Iterator[Draft]:
        self._require_open()
        with self.store.writing() as writer:
            state = self._checked(writer.get_text("state"))
            draft = Draft(writer, self.layout_in(state), state, self.place_of(state))
            yield draft
            if draft.state is not state:
                write_state(writer, draft.state)

    def encode(
        self, blocks: Iterable[Block], address: Address | None, force: bool, fill: Fill = writes.append
    ) -> WriteResult:
        """Store the dataset, in place of any other of its name if `force`. `fill` writes its stripes."""
        place = None if address is None else self._finder.find(address, [])
        with self._staged(blocks) as (blocks, extremes):
            state = State(
                self.layout.salt,
                place=address,
                numbers=widening.empty_numbers(self.layout, extremes) if extremes else None,
            )
            if address is not None and place is not None:
                with self.store.writing() as writer:
                    self._require_room(writer, force)
                    self._housekeeper.claim(writer, address, place)
            with ExitStack() as afterwards, self.store.writing() as writer:
                self._require_room(writer, force)
                if address is not None and place is not None:
                    self._housekeeper.claim(writer, address, place)  # Again, if another's failure has just removed it.
                if self._housekeeper.clear(writer):
                    afterwards.enter_context(self._housekeeper.sweeping_after())
                write_layout(writer, self.layout)
                draft = Draft(writer, self.layout_in(state), state, place)
                result = fill(draft, blocks, self._housekeeper.prefix(writer))
                write_state(writer, draft.state)
        return result

    def append(self, blocks: Iterable[Block]) -> WriteResult:
        with self._staged(blocks) as (blocks, extremes), self._making_segments(), self.writing() as draft:
            rewritten = widening.make_room(draft, extremes, self._housekeeper)
            return writes.append(draft, blocks, self._housekeeper.prefix(draft.writer)).plus(rewritten)

    def update(self, index: object, block: Block) -> WriteResult:
        with self._staged([block]) as (blocks, extremes):
            may_rewrite = extremes is not None and widening.needs_room(self.layout, self.state(), extremes)
            with self._making_segments() if may_rewrite else nullcontext(), self.writing() as draft:
                [number] = checked_indices([index], draft.state.records).tolist()
                rewritten = widening.make_room(draft, extremes, self._housekeeper)
                return writes.update(draft, number, next(iter(blocks))).plus(rewritten)

    def compact(self) -> compaction.Compaction:
        before = self._housekeeper.removed
        with self._making_segments(always=True), self.writing() as draft:
            result = compaction.compact(draft, self._housekeeper.prefix(draft.writer))
            if result.rows_folded:
                self._housekeeper.clear(draft.writer)
                write_layout(draft.writer, self.layout)
        self._finder.keep_open({segment.name for segment in draft.state.segments})
        return replace(result, files_removed=self._housekeeper.removed - before)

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
            yield held.blocks(), held.extremes

    @contextmanager
    def _making_segments(self, always: bool = False) -> Iterator[None]:
        """With `always`, a dataset of rows is swept too: it may have replaced one that had segments."""
        if not (always or self.layout.segmented):
            yield
            return
        with self.writing() as draft:
            if draft.state.place is not None and draft.place is not None:
                self._housekeeper.claim(draft.writer, draft.state.place, draft.place)
        with self._housekeeper.sweeping_after():
            yield

    @contextmanager
    def _reader(self) -> Iterator[tuple[Reader, State]]:
        """A dataset that is all in segments needs no transaction."""
        self._require_open()
        if self.layout.segmented:
            state = self.state()
            if not compaction.row_count(self.layout_in(state).scheme, state):
                yield NoRows(), state
                return
        with self.store.reading() as reader:
            yield reader, self._checked(reader.get_text("state"))

    def _checked(self, text: str | None) -> State:
        state = parse_state(text, self.store.location)
        if state.salt != self.layout.salt:
            raise StoreError(f"the dataset in {self.store.location} was replaced after it was opened; open it again")
        return state

    def _require_open(self) -> None:
        if self.is_closed:
            raise StoreError(f"this database on {self.store.location} is closed")

    def _require_room(self, reader: Reader, force: bool) -> None:
        if reader.get_text("format_version") is not None and not force:
            raise StoreError(
                f"{self.store.location} already holds the dataset {self.name!r}; "
                f"{option('force', True)} replaces it, and {option('dataset')} names another"
            )
