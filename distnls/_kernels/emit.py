"""Machine code that is written for one problem while it runs, and that kernels call by address."""

import ctypes
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic
from numpy.typing import NDArray

from distnls._kernels import stored_code
from distnls._kernels.jit import PROCESSOR
from distnls._kernels.simd import Lanes, Place

LANES = 8 if "+avx512f" in PROCESSOR[1] else 4  # lines side by side; NEON takes them in pairs
_INTEGER = ir.IntType(64)  # addresses and counts alike
_FIRST_LANE = ir.IntType(32)(0)  # as LLVM numbers lanes
_CACHE_LINE = 64  # bytes
_CONSTANT = "constant_{}"  # the variable that is given an array's address when the code is loaded


class MachineCode(NamedTuple):
    address: int
    owned: Any  # what must live as long as the code is used


class Writer:
    """Of one function, whose arguments are 64-bit integers. So are its addresses."""

    def __init__(self, function: Any) -> None:
        self._builder = ir.IRBuilder(function.append_basic_block())
        self.callees: list[MachineCode] = []

    def offset(self, address: Any, *steps: tuple[Any, int]) -> Any:
        """The address, plus each index times its stride in bytes."""
        address = _integer(address)
        for index, stride in steps:
            address = self._builder.add(
                address, self._builder.mul(_integer(index), _INTEGER(stride))
            )
        return address

    def constant(self, index: int) -> Any:
        """The address of one of the arrays that `machine_code` was given."""
        module = self._builder.module
        name = _CONSTANT.format(index)
        if name not in module.globals:
            ir.GlobalVariable(module, _INTEGER, name).initializer = _INTEGER(0)
        return self._builder.load(module.globals[name])

    def place(self, address: Any, *steps: tuple[Any, int]) -> Place:
        return Place.at(self._builder, self.offset(address, *steps))

    def loop(self, count: Any, step: int = 1) -> AbstractContextManager[tuple[Any, Any]]:
        """It gives the index, and the number of the turn."""
        loop: AbstractContextManager[tuple[Any, Any]]
        loop = cgutils.for_range_slice(self._builder, _INTEGER(0), _integer(count), _INTEGER(step))
        return loop

    def branches(self, value: Lanes, comparison: str, bound: float) -> AbstractContextManager[Any]:
        """It gives two contexts: for where the first lane compares so, and for where not."""
        first = self._builder.extract_element(value.value, _FIRST_LANE)
        condition = self._builder.fcmp_ordered(comparison, first, first.type(bound))
        branches: AbstractContextManager[Any] = self._builder.if_else(condition)
        return branches

    def whole(self, value: Lanes) -> Any:
        """The nearest integer to the first lane."""
        first = self._builder.extract_element(value.call("rint").value, _FIRST_LANE)
        return self._builder.fptosi(first, _INTEGER)

    def real(self, integer: Any) -> Lanes:
        """In a single lane."""
        double = self._builder.sitofp(integer, ir.DoubleType())
        lane = ir.Constant(ir.VectorType(ir.DoubleType(), 1), None)
        return Lanes(self._builder, self._builder.insert_element(lane, double, _FIRST_LANE))

    def scratch(self, doubles: int) -> Any:
        """The address of room on the stack, so each thread has its own."""
        with self._builder.goto_entry_block():
            room = self._builder.alloca(ir.ArrayType(ir.DoubleType(), doubles))
        room.align = _CACHE_LINE
        return self._builder.ptrtoint(room, _INTEGER)

    def call(self, callee: MachineCode, *arguments: Any) -> None:
        self.callees.append(callee)
        pointer = _prototype(len(arguments)).as_pointer()
        function = self._builder.inttoptr(_INTEGER(callee.address), pointer)
        self._builder.call(function, list(map(_integer, arguments)))

    def finish(self) -> None:
        self._builder.ret_void()


def _integer(value: Any) -> Any:
    return value if isinstance(value, ir.Value) else _INTEGER(int(value))


def _prototype(arguments: int) -> Any:
    return ir.FunctionType(ir.VoidType(), [_INTEGER] * arguments)


def module_of(body: Callable[..., None], arguments: int) -> Any:
    """`body` takes a Writer and the function's arguments."""
    module = ir.Module()
    function = ir.Function(module, _prototype(arguments), "code")
    body(writer := Writer(function), *function.args)
    writer.finish()
    return binding.parse_assembly(str(module))


def machine_code(
    body: Callable[..., None],
    arguments: int,
    constants: Sequence[NDArray[Any]] = (),
    name: str | None = None,
) -> MachineCode:
    """`constants` are the arrays that it finds by `Writer.constant`.

    With a `name` it is kept on disk. The name must then tell all that `body` depends on outside
    this package, and the code may hold no address, as of a callee.
    """
    target = binding.Target.from_default_triple().create_target_machine(*PROCESSOR, opt=2, jit=True)
    callees: list[MachineCode] = []

    def noting_callees(code: Writer, *integers: Any) -> None:
        body(code, *integers)
        callees.extend(code.callees)

    with global_compiler_lock:  # LLVM's context is shared with Numba, and among threads
        code = stored_code.load(name) if name else None
        if code is None:
            module = module_of(noting_callees, arguments)
            module.triple = target.triple
            module.data_layout = str(target.target_data)
            code = target.emit_object(module)
            if name:
                stored_code.save(name, code)
        engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target)
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        for index, array in enumerate(constants):
            if slot := engine.get_global_value_address(_CONSTANT.format(index)):
                ctypes.c_int64.from_address(slot).value = array.ctypes.data
        return MachineCode(engine.get_function_address("code"), (engine, constants, callees))


def _typed_call(_context: Any, *arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = zip(cgutils.unpack_tuple(builder, values[0]), signature.args[0], strict=True)
        address, *integers = (context.cast(builder, x, kind, types.int64) for x, kind in typed)
        builder.call(builder.inttoptr(address, _prototype(len(integers)).as_pointer()), integers)
        return context.get_dummy_value()

    return types.void(types.StarArgTuple.from_types(arguments)), emit


call = intrinsic(_typed_call)  # in a kernel: call(address, *integers)


def _typed_address(_context: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(data, context.get_value_type(types.int64))

    return types.int64(array), emit


address_of = intrinsic(_typed_address)  # an array's; `.ctypes.data` is slow to compile
