"""The quantities that a model's equations are written in. They record what is done to them.

A real quantity is a weighted sum of atoms. An atom is a constant, a state, a part of what the grid
imposes, or the result of a nonlinear operation on such sums. So sums and constant factors leave no
trace but their weights, and the equations come apart into a matrix and a few operations.
"""

import operator
from typing import Any, NamedTuple, NoReturn

Sum = dict[int, float]  # atom -> weight

ONE, ACTIVE_POWER, REACTIVE_POWER = CONSTANTS = range(3)
_HIGHEST_POWER = 9
_KNOWN = "a signal takes numpy's exp, sin, cos, sqrt and tanh"


class ModelError(ValueError):
    """A model's equations cannot be used."""


class Atom(NamedTuple):
    """`odd` marks what changes sign after half a period. Only operations have `arguments`."""

    operation: str
    arguments: tuple[tuple[tuple[int, float], ...], ...] = ()
    odd: bool = False


def scaled(one: Sum, factor: float) -> Sum:
    return {atom: weight * factor for atom, weight in one.items()} if factor else {}


def added(one: Sum, other: Sum, factor: float = 1.0) -> Sum:
    if not (other and factor):
        return one
    total = dict(one)
    for atom, weight in other.items():
        total[atom] = total.get(atom, 0.0) + factor * weight
        if not total[atom]:
            del total[atom]
    return total


def unsigned(one: Sum) -> tuple[float, tuple[tuple[int, float], ...]]:
    """A sum's sign and the rest, so that a quantity and its negative are worked out once."""
    items = sorted(one.items())
    sign = 1.0 if items[-1][1] > 0 else -1.0
    return sign, tuple([(atom, sign * weight) for atom, weight in items])


class Record:
    """The atoms of one model. With `vectors`, AC quantities are three-phase space vectors.

    Those are held in the frame that turns with the fundamental. Equations that do not depend on
    the frame read the same there, so a model can be written in the stationary one.
    """

    def __init__(self, vectors: bool) -> None:
        self.vectors = vectors
        self.atoms = [Atom("constant") for _ in CONSTANTS]
        self._known: dict[Atom, int] = {}

    def variable(self, odd: bool) -> int:
        self.atoms.append(Atom("variable", odd=odd))
        return len(self.atoms) - 1

    def operation(self, atom: Atom) -> int:
        if atom not in self._known:
            self._known[atom] = len(self.atoms)
            self.atoms.append(atom)
        return self._known[atom]

    def function(self, name: str, argument: Sum, odd: bool) -> Sum:
        return {self.operation(Atom(name, (tuple(sorted(argument.items())),), odd)): 1.0}

    def quotient(self, above: Sum, below: Sum, odd: bool) -> Sum:
        if not below:
            raise ModelError("it divides by zero")
        if not above or below.keys() == {ONE}:
            return scaled(above, 1 / below.get(ONE, 1.0))
        (sign, top), (other_sign, bottom) = unsigned(above), unsigned(below)
        return {self.operation(Atom("quotient", (top, bottom), odd)): sign * other_sign}

    def products(self, pairs: list[tuple[Sum, Sum, float]], odd: bool) -> Sum:
        """The sum of one or two products, each with a sign, as a single atom."""
        linear: Sum = {}
        signs, arguments = [], []
        for one, other, sign in pairs:
            if not (one and other):
                continue
            if other.keys() == {ONE}:
                linear = added(linear, one, sign * other[ONE])
            elif one.keys() == {ONE}:
                linear = added(linear, other, sign * one[ONE])
            else:
                (first_sign, first), (second_sign, second) = unsigned(one), unsigned(other)
                signs.append(sign * first_sign * second_sign)
                arguments += [first, second]
        if not signs:
            return linear
        name = "product" if len(signs) == 1 else "dot" if signs[0] == signs[1] else "cross"
        return added(linear, {self.operation(Atom(name, tuple(arguments), odd)): signs[0]})


class Signal:
    """A real or complex function of time. `turns` is 1 for an AC quantity, and 0 for a steady one.

    It takes `+ - * /`, whole powers, `abs`, `.real`, `.imag`, `.conj()`, and numpy's `exp`, `sin`,
    `cos`, `sqrt` and `tanh`. Only those are public.
    """

    __slots__ = ("im", "re", "record", "turns")

    def __init__(self, record: Record, re: Sum, im: Sum, turns: int = 0) -> None:
        self.record, self.re, self.im = record, re, im
        self.turns = turns if record.vectors else turns % 2

    @property
    def is_zero(self) -> bool:
        return not (self.re or self.im)

    def like(self, value: "Quantity") -> "Signal":
        if isinstance(value, Signal):
            return value
        number = complex(value)
        re, im = ({ONE: part} if part else {} for part in (number.real, number.imag))
        return Signal(self.record, re, im)

    def _plus(self, value: "Quantity", sign: float) -> "Signal":
        other = self.like(value)
        if self.turns != other.turns and not (self.is_zero or other.is_zero):
            what = "quantities that turn at different speeds"
            if not (self.turns and other.turns):
                what = "an AC quantity to a steady one"
            raise ModelError(f"it adds {what}: turn one with the clock")
        re, im = added(self.re, other.re, sign), added(self.im, other.im, sign)
        return Signal(self.record, re, im, other.turns if self.is_zero else self.turns)

    def __add__(self, other: "Quantity") -> "Signal":
        return self._plus(other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: "Quantity") -> "Signal":
        return self._plus(other, -1.0)

    def __rsub__(self, other: complex) -> "Signal":
        return self.like(other) - self

    def __neg__(self) -> "Signal":
        return self * -1.0

    def __pos__(self) -> "Signal":
        return self

    def __mul__(self, other: "Quantity") -> "Signal":
        record = self.record
        if not isinstance(other, Signal):
            number = complex(other)
            re = added(scaled(self.re, number.real), self.im, -number.imag)
            im = added(scaled(self.im, number.real), self.re, number.imag)
            return Signal(record, re, im, self.turns)
        turns = self.turns + other.turns
        odd = self._is_odd(turns)
        re = record.products([(self.re, other.re, 1.0), (self.im, other.im, -1.0)], odd)
        im = record.products([(self.re, other.im, 1.0), (self.im, other.re, 1.0)], odd)
        return Signal(record, re, im, turns)

    __rmul__ = __mul__

    def __truediv__(self, other: "Quantity") -> "Signal":
        if not isinstance(other, Signal):
            return self * (1 / other)
        if other.im:
            return self * other.conj() / (other * other.conj()).real
        turns = self.turns - other.turns
        re, im = (
            self.record.quotient(part, other.re, self._is_odd(turns)) for part in (self.re, self.im)
        )
        return Signal(self.record, re, im, turns)

    def __rtruediv__(self, other: complex) -> "Signal":
        return self.like(other) / self

    def __pow__(self, exponent: int) -> "Signal":
        if isinstance(exponent, Signal) or abs(exponent) not in range(_HIGHEST_POWER + 1):
            raise ModelError(
                f"a power must be a whole number from -{_HIGHEST_POWER} to {_HIGHEST_POWER}: "
                "use numpy's sqrt or exp"
            )
        if exponent <= 0:
            return 1 / self**-exponent if exponent else self.like(1)
        return self if exponent == 1 else self * self ** (exponent - 1)

    def __abs__(self) -> "Signal":
        return (self * self.conj()).real.sqrt()

    def _no_branching(self, *_: object) -> bool:
        raise ModelError("it compares a signal or branches on it: use a smooth function, as tanh")

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _no_branching

    def _no_number(self, *_: object) -> NoReturn:
        raise ModelError(f"it uses a signal as a plain number, as math and cmath do: {_KNOWN}")

    __float__ = __complex__ = __int__ = __round__ = _no_number

    def __format__(self, _: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"<{'AC' if self.turns else 'steady'} {'complex' if self.im else 'real'} signal>"

    def conj(self) -> "Signal":
        return Signal(self.record, self.re, scaled(self.im, -1.0), -self.turns)

    conjugate = conj

    @property
    def real(self) -> "Signal":
        return self._part(self.re)

    @property
    def imag(self) -> "Signal":
        return self._part(self.im)

    def _part(self, part: Sum) -> "Signal":
        if self.record.vectors and self.turns:
            raise ModelError("it takes a part of a space vector: divide it by the clock first")
        return Signal(self.record, part, {}, self.turns)

    def _is_odd(self, turns: int) -> bool:
        return bool(turns % 2) and not self.record.vectors

    def _function(self, name: str, of_ac: int | None = None) -> "Signal":
        """`of_ac` is the `turns` of the result for one phase's AC quantity, if that is allowed."""
        if self.im or (self.turns and (self.record.vectors or of_ac is None)):
            raise ModelError(f"it takes {name} of {'an AC' if self.turns else 'a complex'} signal")
        turns = of_ac if self.turns and of_ac else 0
        return Signal(self.record, self.record.function(name, self.re, bool(turns)), {}, turns)

    def tanh(self) -> "Signal":
        return self._function("tanh", of_ac=1)

    def sin(self) -> "Signal":
        return self._function("sin", of_ac=1)

    def cos(self) -> "Signal":
        return self._function("cos", of_ac=0)

    def sqrt(self) -> "Signal":
        return self._function("sqrt")

    def exp(self) -> "Signal":
        if self.turns:
            raise ModelError("it takes exp of an AC signal")
        size = self.real._function("exp") if self.re else self.like(1)
        return size * (self.imag.cos() + 1j * self.imag.sin()) if self.im else size

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Signal":
        name = ufunc.__name__
        if name not in _UFUNCS or method != "__call__" or options:
            raise ModelError(f"it uses numpy's {name}, but {_KNOWN}")
        if any(getattr(each, "ndim", 0) for each in inputs):
            raise ModelError("it combines a signal with an array: take one number at a time")
        first, *others = inputs
        return _UFUNCS[name](self.like(first), *others)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> "Signal":
        name = function.__name__
        if name not in ("real", "imag"):
            raise ModelError(f"it uses numpy's {name}, but {_KNOWN}")
        return getattr(self, name)


Quantity = Signal | complex

_UFUNCS: dict[str, Any] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "absolute": abs,
    "power": operator.pow,
    "square": lambda signal: signal * signal,
} | {name: getattr(Signal, name) for name in ("conjugate", "exp", "sin", "cos", "sqrt", "tanh")}
