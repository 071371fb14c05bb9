"""The exported functions, as LLVM IR: each checks its pointers and turns a C call into one of numba's."""

from llvmlite import ir

from ground.export.library.entries import ENTRIES, Entry, FlightMemory, Number, Parameter, Pointer
from onboard.c_interface import Error

# Called if compiled code raises. Where it cannot, the optimiser removes the call; otherwise it stays undefined.
RAISED = "compiled_code_can_raise"

_ALIGNMENT = 8
_ADDRESS = ir.IntType(8).as_pointer()
_INT, _LONG = ir.IntType(32), ir.IntType(64)


def wrappers(pointer_bits: int) -> str:
    module = ir.Module()
    raised = ir.Function(module, ir.FunctionType(ir.VoidType(), []), RAISED)
    for entry in ENTRIES:
        _Wrapper(module, entry, ir.IntType(pointer_bits)).build(raised)
    return str(module)


class _Wrapper:
    def __init__(self, module: ir.Module, entry: Entry, size_type: ir.IntType) -> None:
        self._entry, self._size_type = entry, size_type
        self._result_type = size_type if entry.returns == "size_t" else _INT
        types = [part for parameter in entry.parameters for part in self._c_types(parameter)]
        function = ir.Function(module, ir.FunctionType(self._result_type, types), entry.symbol)
        if entry.returns == "int":
            function.return_value.add_attribute("signext")  # RISC-V's callers count on it
        self._given = iter(function.args)
        self._builder = ir.IRBuilder(function.append_basic_block())

    def build(self, raised: ir.Function) -> None:
        builder = self._builder
        result, exception = builder.alloca(_LONG), builder.alloca(_ADDRESS)
        values = [result, exception, *(part for given in self._entry.parameters for part in self._convert(given))]
        signature = ir.FunctionType(_INT, [value.type for value in values])
        status = builder.call(ir.Function(builder.module, signature, self._entry.compiled_symbol), values)
        with builder.if_then(builder.icmp_signed("!=", status, _INT(0))):
            builder.call(raised, [])
        builder.ret(builder.trunc(builder.load(result), self._result_type))

    def _c_types(self, parameter: Parameter) -> list[ir.Type]:
        if isinstance(parameter, Number):
            return [ir.DoubleType() if parameter.c_type == "double" else _INT]
        return [_ADDRESS] if isinstance(parameter, Pointer | FlightMemory) else [_ADDRESS, self._size_type]

    def _convert(self, parameter: Parameter) -> list[ir.Value]:
        builder, value = self._builder, next(self._given)
        if isinstance(parameter, Number):
            return [value if parameter.c_type == "double" else builder.sext(value, _LONG)]
        if isinstance(parameter, Pointer):
            self._require_record(value, _ALIGNMENT)
            return _array(value, _LONG(parameter.record.itemsize)) if parameter.as_bytes else [value]
        if isinstance(parameter, FlightMemory):
            self._require_record(value, self._size_type.width // 8)
            struct = ir.LiteralStructType([_ADDRESS, self._size_type] * len(parameter.spans))
            value = builder.bitcast(value, struct.as_pointer())
            fields = [builder.load(builder.gep(value, [_INT(0), _INT(index)])) for index in range(len(struct))]
            for start in fields[::2]:
                self._require_record(start, _ALIGNMENT)
            spans = zip(fields[::2], fields[1::2], strict=True)
            return [part for start, size in spans for part in _array(start, builder.zext(size, _LONG))]
        size = next(self._given)
        is_null, has_bytes = (
            builder.icmp_unsigned("==", value, _ADDRESS(None)),
            builder.icmp_unsigned(">", size, size.type(0)),
        )
        self._refuse_if(builder.and_(is_null, has_bytes))
        return _array(value, builder.zext(size, _LONG))

    def _require_record(self, pointer: ir.Value, alignment: int) -> None:
        builder, zero = self._builder, self._size_type(0)
        address = builder.ptrtoint(pointer, self._size_type)
        excess = builder.and_(address, self._size_type(alignment - 1))
        self._refuse_if(
            builder.or_(builder.icmp_unsigned("==", address, zero), builder.icmp_unsigned(">", excess, zero))
        )

    def _refuse_if(self, condition: ir.Value) -> None:
        with self._builder.if_then(condition):
            self._builder.ret(self._result_type(0 if self._entry.returns == "size_t" else Error.BAD_POINTER.value))


def _array(start: ir.Value, length: ir.Value) -> list[ir.Value]:
    """Bytes as numba passes them: owner, parent, count, item size, data, shape and stride."""
    return [_ADDRESS(None), _ADDRESS(None), length, _LONG(1), start, length, _LONG(1)]
