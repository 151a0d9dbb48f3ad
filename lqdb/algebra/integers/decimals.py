"""Exact decimal numbers are held as whole numbers with a count of decimal places.

A float stands for the shortest decimal that rounds to it, so 0.1 is one tenth. A whole float is itself.
"""

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.integer_sums import multiplied, narrowed
from lqdb.runtime.jit import loop

#: No exponent may be larger, either way. Every float is within it.
MOST_PLACES = 400

_POWERS = 10.0 ** np.arange(23)  # These are exact.
_UNKNOWN = -1


class Decimals(NamedTuple):
    """Entry i is digits[i] / 10^places[i]. The digits are int64, or Python's integers."""

    digits: Array
    places: Array

    def as_objects(self) -> Array:
        return np.asarray(np.frompyfunc(as_decimal, 2, 1)(self.digits, self.places))

    def at_scale(self, scales: Array | int) -> Array:
        """Return the numbers times 10^scales, rounded half to even where that is not whole."""
        up = np.maximum(scales - self.places, 0)
        down = np.maximum(self.places - scales, 0)
        digits = multiplied(self.digits, powers_of_ten(up)) if up.any() else self.digits
        if not down.any():
            return digits
        unit = powers_of_ten(down)
        if unit.dtype == object or digits.dtype == object:
            digits, unit = digits.astype(object), unit.astype(object)
        whole = digits // unit
        twice_rest = 2 * (digits % unit)
        return narrowed(whole + ((twice_rest > unit) | ((twice_rest == unit) & (whole % 2 == 1))))


def powers_of_ten(exponents: Array) -> Array:
    exponents = np.asarray(exponents)
    return 10 ** exponents.astype(np.int64 if exponents.max(initial=0) <= 18 else object)


def exact(number: object) -> tuple[int, int]:
    """Return the digits and the fewest decimal places of a number. Raise ValueError for anything else.

    >>> exact(Decimal("-1.250")), exact(0.1), exact(np.float32(0.1)), exact(1e20)
    ((-125, 2), (1, 1), (1, 1), (100000000000000000000, 0))
    """
    if isinstance(number, numbers.Integral | np.bool_) and not isinstance(number, np.timedelta64):
        return int(number), 0
    if isinstance(number, float | np.floating):
        number = Decimal(int(number)) if np.isfinite(number) and number == np.floor(number) else Decimal(str(number))
    if isinstance(number, Decimal) and number.is_finite():
        _, digits, exponent = number.as_tuple()
        if len(digits) > 2 * MOST_PLACES or abs(int(exponent)) > MOST_PLACES:
            raise ValueError(f"{number:.3e} has too many digits")
        number = Fraction(number)
    if not isinstance(number, numbers.Rational):
        raise ValueError(f"{number!s:.40} is not a finite number")
    places = next((d for d in range(MOST_PLACES + 1) if 10**d % number.denominator == 0), None)
    if places is None:
        raise ValueError(f"{number!s:.40} is no decimal number")
    return int(number.numerator) * 10**places // int(number.denominator), places


def from_floats(floats: Array, most_places: int | None = None) -> Decimals:
    """Convert floats, which must all be finite, to decimals.

    If only `most_places` decimal places will be kept, a longer number may come rounded already.
    """
    flat = np.ascontiguousarray(floats).reshape(-1)
    digits = np.zeros(len(flat), np.int64)
    places = np.full(len(flat), _UNKNOWN, np.int16)
    if flat.dtype in (np.float32, np.float64):
        _shortest(flat, _UNKNOWN if most_places is None else most_places, digits, places)
    if len(hard := np.flatnonzero(places == _UNKNOWN)):
        digits = digits.astype(object)
        found = [exact(number) for number in flat[hard]]
        digits[hard], places[hard] = [pair[0] for pair in found], [pair[1] for pair in found]
    return Decimals(narrowed(digits).reshape(floats.shape), places.reshape(floats.shape))


def nearest_floats(digits: Array, places: Array) -> Array:
    """Return the float nearest to each decimal.

    Division of floats rounds correctly when both sides are exact, and that of Python's integers always does.
    """
    if digits.dtype != object and np.abs(digits).max(initial=0) < 2**53 and np.max(places) < len(_POWERS):
        return digits / _POWERS[places]
    return (digits.astype(object) / powers_of_ten(places).astype(object)).astype(np.float64)


def as_decimal(digits: int, places: int) -> Decimal:
    """Return digits / 10^places exactly, whatever the precision of Python's decimal context."""
    return Decimal(f"{digits}e-{places}")


def number_text(digits: int, places: int) -> str:
    """Write a decimal as text, with all its decimal places and no exponent.

    >>> number_text(-1250, 3), number_text(7, 9)
    ('-1.250', '0.000000007')
    """
    return f"{as_decimal(digits, places):f}"


@loop
def _shortest(floats: Array, most_places: int, digits: Array, places: Array) -> None:
    """Fill in the shortest decimal that rounds to each float, where it has up to 15 digits.

    With so few digits, only one decimal of a given length rounds to a float64.
    """
    for i in range(len(floats)):
        x = np.float64(floats[i])
        for d in range(len(_POWERS)):
            scaled = x * _POWERS[d]
            whole = np.rint(scaled)
            if abs(scaled) >= 1e15:
                break
            quotient = whole / _POWERS[d]
            is_exact = (np.float32(quotient) if floats.itemsize == 4 else quotient) == floats[i]
            rounds_plainly = d == most_places and abs(scaled) < (1e4 if floats.itemsize == 4 else 1e13)
            if is_exact or (rounds_plainly and abs(scaled - whole) < 0.49):
                digits[i] = whole
                places[i] = d
                break
