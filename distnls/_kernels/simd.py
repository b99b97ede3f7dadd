"""Arithmetic on vectors of doubles, written straight into LLVM's portable vector instructions.

LLVM's own vectoriser pays dearly to separate real and imaginary parts, and keeps one register
in flight. A wide vector here becomes several independent registers on AVX2, AVX-512 and NEON.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

CACHE_LINE = 64  # bytes
_INDEX = ir.IntType(32)  # of a lane


class Lanes:
    """A vector of doubles, or of their bits as 64-bit integers."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder = builder
        self.value = value
        self.count = value.type.count
        self._is_float = isinstance(value.type.element, ir.DoubleType)

    def __add__(self, other: Any) -> "Lanes":
        return self._apply("fadd" if self._is_float else "add", other)

    def __sub__(self, other: Any) -> "Lanes":
        return self._apply("fsub" if self._is_float else "sub", other)

    def __mul__(self, other: Any) -> "Lanes":
        return self._apply("fmul", other)

    def __truediv__(self, other: Any) -> "Lanes":
        return self._apply("fdiv", other)

    def __and__(self, other: Any) -> "Lanes":
        return self._apply("and_", other)

    def __or__(self, other: Any) -> "Lanes":
        return self._apply("or_", other)

    def __xor__(self, other: Any) -> "Lanes":
        return self._apply("xor", other)

    def __lshift__(self, other: int) -> "Lanes":
        return self._apply("shl", other)

    def __rshift__(self, other: int) -> "Lanes":
        return self._apply("lshr", other)

    def like(self, other: Any) -> "Lanes":
        """A Python number or a scalar of the kernel, in every lane."""
        if isinstance(other, Lanes):
            return other
        if not isinstance(other, ir.Value):
            return self._new(ir.Constant(self.value.type, [other] * self.count))
        first = self._builder.insert_element(self.value, other, _INDEX(0))
        return self._new(first).shuffle([0] * self.count)

    def one_each(self, numbers: Sequence[float]) -> "Lanes":
        """A Python number for each lane."""
        return self._new(ir.Constant(self.value.type, list(numbers)))

    def reinterpreted(self) -> "Lanes":
        """Doubles as bits, or bits as doubles."""
        element = ir.IntType(64) if self._is_float else ir.DoubleType()
        return self._new(self._builder.bitcast(self.value, ir.VectorType(element, self.count)))

    def shuffle(self, lanes: Sequence[int], other: "Lanes | None" = None) -> "Lanes":
        """Lane numbers from `count` on refer to `other`."""
        mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
        return self._new(self._builder.shuffle_vector(self.value, (other or self).value, mask))

    def choose(self, comparison: str, bound: Any, yes: Any, no: "Lanes") -> "Lanes":
        """`yes` where `self comparison bound`, and otherwise `no`. NaN compares false."""
        compare = self._builder.fcmp_ordered if self._is_float else self._builder.icmp_signed
        condition = compare(comparison, self.value, self.like(bound).value)
        return self._new(self._builder.select(condition, no.like(yes).value, no.value))

    def call(self, name: str) -> "Lanes":
        """An LLVM intrinsic of one argument, such as sqrt or rint."""
        prototype = ir.FunctionType(self.value.type, [self.value.type])
        function = cgutils.get_or_insert_function(
            self._builder.module, prototype, f"llvm.{name}.v{self.count}f64"
        )
        return self._new(self._builder.call(function, [self.value]))

    def lane_by_lane(self, address: int, *others: "Lanes") -> "Lanes":
        """A C function of doubles."""
        double = ir.DoubleType()
        prototype = ir.FunctionType(double, [double] * (1 + len(others)))
        function = self._builder.inttoptr(ir.IntType(64)(address), prototype.as_pointer())
        result = self.value
        for lane in map(_INDEX, range(self.count)):
            arguments = [self._builder.extract_element(x.value, lane) for x in (self, *others)]
            result = self._builder.insert_element(
                result, self._builder.call(function, arguments), lane
            )
        return self._new(result)

    def _apply(self, instruction: str, other: Any) -> "Lanes":
        flags = ("contract",) if self._is_float else ()
        emit = getattr(self._builder, instruction)
        return self._new(emit(self.value, self.like(other).value, flags=flags))

    def _new(self, value: Any) -> "Lanes":
        return Lanes(self._builder, value)


def joined(parts: Sequence[Lanes]) -> Lanes:
    """Side by side in one wider vector. Their number is a power of two."""
    if len(parts) == 1:
        return parts[0]
    low = joined(parts[: len(parts) // 2])
    high = joined(parts[len(parts) // 2 :])
    return low.shuffle(range(2 * low.count), high)


class Place:
    """An address in an array, from which doubles are counted."""

    def __init__(self, builder: Any, address: Any) -> None:
        self._builder = builder
        self._address = builder.bitcast(address, ir.DoubleType().as_pointer())

    @classmethod
    def at(cls, builder: Any, address: Any) -> "Place":
        """From an integer."""
        return cls(builder, builder.inttoptr(address, ir.DoubleType().as_pointer()))

    def load(self, count: int, offset: int = 0) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._vector(count, offset), align=8))

    def store(self, lanes: Lanes, offset: int = 0) -> None:
        self._builder.store(lanes.value, self._vector(lanes.count, offset), align=8)

    def moved(self, stride: Any, count: int) -> "Place":
        """By `count` times a scalar of the kernel, in bytes."""
        integer = self._builder.ptrtoint(self._address, stride.type)
        return Place.at(
            self._builder, self._builder.add(integer, self._builder.mul(stride, stride.type(count)))
        )

    def spread(self, count: int, offset: int) -> Lanes:
        """One double in every lane."""
        return self.load(1, offset).shuffle([0] * count)

    def prefetch(self) -> None:
        """Ask for the cache line. An address outside the array is harmless."""
        bytes_at = ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [bytes_at, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(
            self._builder.module, prototype, "llvm.prefetch.p0"
        )
        to_read = _INDEX(0)
        into_l2 = _INDEX(2)
        as_data = _INDEX(1)
        self._builder.call(
            function, [self._builder.bitcast(self._address, bytes_at), to_read, into_l2, as_data]
        )

    def _vector(self, count: int, offset: int) -> Any:
        vector = ir.VectorType(ir.DoubleType(), count).as_pointer()
        return self._builder.bitcast(self._builder.gep(self._address, [_INDEX(offset)]), vector)


def vector_code(body: Callable[..., None]) -> Callable[..., None]:
    """Let kernels call `body`, which runs once, at compile time, to emit the instructions.

    The kernel passes (contiguous array, flat index), or (address,), where `body` takes a Place.
    Nothing checks the bounds. Scalars pass as they are.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def convert(kind: Any, value: Any) -> Any:
            if not isinstance(kind, types.BaseTuple):
                return value
            if len(kind) == 1:
                return Place.at(builder, *cgutils.unpack_tuple(builder, value))
            array, index = cgutils.unpack_tuple(builder, value)
            data = context.make_array(kind[0])(context, builder, array).data
            return Place(builder, builder.gep(data, [index]))

        body(*map(convert, signature.args[0], cgutils.unpack_tuple(builder, arguments[0])))
        return context.get_dummy_value()

    def typed(_context: Any, *arguments: Any) -> Any:
        return types.void(types.StarArgTuple.from_types(arguments)), emit

    compiled: Callable[..., None] = intrinsic(typed)
    return compiled


prefetch = vector_code(Place.prefetch)
