"""This module counts the batches within each number of reads, with one bit for each batch.

`fewest_reads.py` explains a batch's index.

A *move* reads one cell with some multiples. Each ball is the last, moved in every way. While it is small, its members
push their neighbours in. Later each word pulls from its neighbours, and stops when it is full.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.field import Field
from lqdb.codes.long_search import long_search
from lqdb.codes.radius.fewest_reads import lines, minus
from lqdb.runtime import threads
from lqdb.runtime.jit import inline, kernel, loop, lowest_bit, popcount, wide

#: A word must hold at least one digit's worth of batches.
LARGEST_PRIME = 61
MOST_MOVES = 2**24
_WORK_PER_PART = 2**27


@dataclass(frozen=True)
class Balls:
    histogram: list[int]  #: Entry w counts the batches whose best plan reads w cells.
    worst: int  #: The least index of a hardest batch.


class _Moves(NamedTuple):
    """An index is a block, a word of the block and a bit of the word. Moves are sorted by their bit."""

    p: int
    bits: int  # In a word.
    bit: Array
    word: Array
    block: Array
    word_less: Array  # [m, w] is word w less m.
    stays: Array  # [digit, shift]: the bits of a word in which adding `shift` to that digit does not wrap.


def balls(field: Field, H: Array, t: int) -> Balls:
    """Count the batches by their fewest reads, and find a hardest one.

    H has independent rows. The last few results are kept.
    """
    return _balls(field, np.ascontiguousarray(H.T, np.int64).tobytes(), len(H), t)


@lru_cache(maxsize=256)
def _balls(field: Field, columns: bytes, r: int, t: int) -> Balls:
    size = field.q ** (r * t)
    indices = np.unique(lines(field.tables, np.frombuffer(columns, np.int64).reshape(-1, r).copy(), t))[1:]
    moves = _moves(field.p, size, indices)
    ball, larger = np.zeros((2, size // moves.bits), np.int64)
    larger[0] = 1
    sizes = [1]
    while sizes[-1] < size:
        ball[:] = larger
        with long_search(f"batches within {len(sizes)} reads", len(ball)) as advance:
            for done in _grow(moves, ball, larger, sizes[-1]):
                advance(done)
        sizes.append(_members(larger))
    return Balls(np.diff(sizes, prepend=0).tolist(), _first_absent(ball, moves.bits))


def _grow(moves: _Moves, ball: Array, larger: Array, members: int) -> Iterator[int]:
    """Add to `larger` every batch one move from `ball`, and yield the numbers of words as they are done."""
    if members * (16 if moves.p == 2 else 128) < len(ball):
        work = partial(_push, moves, ball, larger)
        for span in spans(len(ball), len(ball) * (_WORK_PER_PART // 16) // (members * len(moves.bit))):
            yield from threads.completed(lambda part: work(part.start, part.stop), [span])  # One writer at a time.
        return
    words = len(moves.word_less)
    parts = spans(len(ball) // words, _WORK_PER_PART // (words * len(moves.bit)))
    yield from threads.completed(lambda part: _pull(moves, ball, larger, part.start, part.stop), parts)


def _moves(p: int, size: int, indices: Array) -> _Moves:
    digits = max(d for d in range(7) if p**d <= min(64, size))
    bits = p**digits
    words = max(p**d for d in range(10) if p**d <= min(512 if p == 2 else 1024, size // bits))
    indices = indices[np.argsort(indices % bits, kind="stable")]
    masks = [[sum(1 << j for j in range(bits) if j // p**d % p + s < p) for s in range(p)] for d in range(digits)]
    stays = np.array(masks, np.uint64)
    return _Moves(p, bits, indices % bits, indices // bits % words, indices // (bits * words), _less(p, words), stays)


@kernel
def _less(p: int, count: int) -> Array:
    table = np.empty((count, count), np.uint16)
    for m in range(count):
        for w in range(count):
            table[m, w] = minus(p, w, m)
    return table


@loop
def _push(moves: _Moves, ball: Array, larger: Array, start: int, stop: int) -> int:
    p = moves.p
    words = len(moves.word_less)
    for at in range(start, stop):
        left = ball[at]
        while left:
            bit = lowest_bit(left)
            block = at // words
            word = at % words
            left &= left - 1
            for m in range(len(moves.bit)):
                target = word ^ moves.word[m] if p == 2 else wide(moves.word_less[moves.word[m], word])
                larger[np.uint64(minus(p, block, moves.block[m]) * words + target)] |= 1 << minus(p, bit, moves.bit[m])
    return stop - start


@kernel
def _pull(moves: _Moves, ball: Array, larger: Array, first: int, stop: int) -> int:
    p = moves.p
    words = len(moves.word_less)
    full = _full(moves.bits)
    unfilled = np.empty(words, np.uint64)
    gathered = np.empty(words, np.uint64)
    for block in range(first, stop):
        own = larger[block * words : (block + 1) * words]
        count = words
        m = 0
        for i in range(words):
            unfilled[i] = i
        while m < len(moves.bit):
            count = _keep_unfilled(own, unfilled, count, full)
            if count == 0:
                break
            bit = moves.bit[m]
            gathered[:count] = 0
            while m < len(moves.bit) and moves.bit[m] == bit:
                start = np.uint64(minus(p, block, moves.block[m]) * words)
                word = np.uint64(moves.word[m])
                if p == 2:
                    for i in range(count):
                        gathered[i] |= np.uint64(ball[start + (unfilled[i] ^ word)])
                else:
                    for i in range(count):
                        gathered[i] |= np.uint64(ball[start + moves.word_less[word, unfilled[i]]])
                m += 1
            _rotate(moves, gathered, count, bit)
            for i in range(count):
                own[unfilled[i]] |= wide(gathered[i])
    return (stop - first) * words


@inline
def _keep_unfilled(own: Array, unfilled: Array, count: int, full: int) -> int:
    kept = 0
    for i in range(count):
        unfilled[np.uint64(kept)] = word = unfilled[i]
        kept += own[word] != full
    return kept


@inline
def _rotate(moves: _Moves, gathered: Array, count: int, by: int) -> None:
    """Add `by` to the position of every bit, digit by digit."""
    power = 1
    for digit in range(len(moves.stays)):
        shift = by // power % moves.p
        if shift:
            stays = moves.stays[digit, shift]
            up = np.uint64(shift * power)
            down = np.uint64((moves.p - shift) * power)
            for i in range(count):
                gathered[i] = (gathered[i] & stays) << up | (gathered[i] & ~stays) >> down
        power *= moves.p


@inline
def _full(bits: int) -> int:
    return -1 if bits == 64 else (1 << bits) - 1


@loop
def _members(ball: Array) -> int:
    count = 0
    for word in ball:
        count += popcount(word)
    return count


@loop
def _first_absent(ball: Array, bits: int) -> int:
    at = 0
    while ball[at] == _full(bits):
        at += 1
    return at * bits + lowest_bit(~ball[at])
