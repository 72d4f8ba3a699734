"""Writing LLVM IR as text, with Python's operators on its values."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

# The samples that one operation handles. LLVM splits them over the host's vector registers; where
# there are several, their chains of dependent instructions overlap.
LANES = 16


@dataclass(frozen=True, slots=True)
class Value:
    """A scalar (`width` 1) or a vector. Integers are unsigned; float comparisons fail on NaN."""

    function: "Function"
    element: str
    width: int
    name: str

    @property
    def type(self) -> str:
        return self.element if self.width == 1 else f"<{self.width} x {self.element}>"

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def like(self, other: "Value | float") -> "Value":
        """`other` at this value's width; a number takes its type too."""
        if isinstance(other, Value):
            return other.spread(self.width)
        return self.function.constant(other, self.element, self.width)

    def spread(self, width: int) -> "Value":
        if self.width >= width:
            return self
        text = f"insertelement <2 x {self.element}> poison, {self}, i32 0"
        return self.function.emit(self.element, 2, text).shuffle([0] * width)

    def shuffle(self, lanes: Sequence[int], more: "Value | None" = None) -> "Value":
        """The given lanes of this vector and, after it, `more`."""
        mask = f"<{len(lanes)} x i32> <{', '.join(f'i32 {lane}' for lane in lanes)}>"
        second = more or f"{self.type} poison"
        return self._new(f"shufflevector {self}, {second}, {mask}", width=len(lanes))

    def split(self, count: int) -> list["Value"]:
        if count == 1:
            return [self]
        width = self.width // count
        return [self.shuffle(range(i, i + width)) for i in range(0, self.width, width)]

    def binary(self, operation: str, other: "Value | float", element: str = "") -> "Value":
        right = self.like(other)
        left = self.spread(right.width)
        return left._new(f"{operation} {left}, {right.name}", element)

    def _new(self, text: str, element: str = "", width: int = 0) -> "Value":
        return self.function.emit(element or self.element, width or self.width, text)

    def _arithmetic(self, operation: str, other: "Value | float") -> "Value":
        # `contract` lets a product and a sum be rounded once, on hosts that can.
        is_float = self.element == "double"
        return self.binary(f"f{operation} contract" if is_float else operation, other)

    def _compare(self, relation: str, other: "Value | float") -> "Value":
        prefix = "fcmp o" if self.element == "double" else "icmp u"
        return self.binary(prefix + relation, other, "i1")

    def __add__(self, other: "Value | float") -> "Value":
        return self._arithmetic("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._arithmetic("mul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.binary("fdiv", other)

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Value":
        return self.like(other) / self

    def __neg__(self) -> "Value":
        return self._new(f"fneg contract {self}")

    def __abs__(self) -> "Value":
        return self.intrinsic("fabs")

    def __and__(self, other: "Value | int") -> "Value":
        return self.binary("and", other)

    def __or__(self, other: "Value | int") -> "Value":
        return self.binary("or", other)

    def __xor__(self, other: "Value | int") -> "Value":
        return self.binary("xor", other)

    def __lshift__(self, other: int) -> "Value":
        return self.binary("shl", other)

    def __rshift__(self, other: int) -> "Value":
        return self.binary("lshr", other)

    def __lt__(self, other: "Value | float") -> "Value":
        return self._compare("lt", other)

    def __gt__(self, other: "Value | float") -> "Value":
        return self._compare("gt", other)

    def is_nan(self) -> "Value":
        return self.binary("fcmp uno", self, "i1")

    def sign_bit(self) -> "Value":
        return self.bits().binary("icmp slt", 0, "i1")

    def select(self, yes: "Value | float", no: "Value | float") -> "Value":
        """Between two floats or two values of one type, lane by lane."""
        first, second = (
            x.spread(self.width)
            if isinstance(x, Value)
            else self.function.constant(x, "double", self.width)
            for x in (yes, no)
        )
        return first._new(f"select {self}, {first}, {second}")

    def any(self) -> "Value":
        packed = self._new(f"bitcast {self} to i{self.width}", f"i{self.width}", 1)
        return packed > 0

    def cast(self, operation: str, element: str) -> "Value":
        target = Value(self.function, element, self.width, "").type
        return self._new(f"{operation} {self} to {target}", element)

    def bits(self) -> "Value":
        return self.cast("bitcast", "i64")

    def as_float(self) -> "Value":
        return self.cast("bitcast", "double")

    def intrinsic(self, name: str) -> "Value":
        full = f"@llvm.{name}.{f'v{self.width}' if self.width > 1 else ''}f64"
        self.function.declarations.add(f"declare {self.type} {full}({self.type})")
        return self._new(f"call {self.type} {full}({self})")

    def estimate(self, name: str) -> "Value":
        """AVX-512's `rcp14` or `rsqrt14`, at a width of 8 or more."""
        if self.width > 8:
            return joined([part.estimate(name) for part in self.split(2)])
        full = f"{self.type} @llvm.x86.avx512.{name}.pd.512"
        self.function.declarations.add(f"declare {full}({self.type}, {self.type}, i8)")
        return self._new(f"call {full}({self}, {self}, i8 -1)")

    def at(self, offset: "Value | int") -> "Value":
        """The pointer `offset` bytes on from this one."""
        distance = offset if isinstance(offset, Value) else f"i64 {offset}"
        return self._new(f"getelementptr i8, {self}, {distance}")

    def load(self, element: str = "double", width: int = 1) -> "Value":
        loaded = Value(self.function, element, width, "").type
        return self._new(f"load {loaded}, {self}, align 4", element, width)

    def store(self, value: "Value") -> None:
        self.function.lines.append(f"store {value}, {self}, align 4")

    def increase(self, value: "Value") -> None:
        """Add `value` to the floats at this pointer."""
        self.store(self.load(width=value.width) + value)

    def next_ticket(self) -> "Value":
        """The integer at this pointer, which is raised by 1. No two threads get the same."""
        return self._new(f"atomicrmw add {self}, i64 1 monotonic", "i64")

    def copy_from(self, source: "Value", size: "Value") -> None:
        self.function.procedure("llvm.memcpy.p0.p0.i64", self, source, size)

    def clear(self, size: "Value") -> None:
        self.function.procedure("llvm.memset.p0.i64", self, self.function.constant(0, "i8"), size)

    def lane_sum(self) -> "Value":
        total = self
        while (half := total.width // 2) > 1:
            total = total.shuffle(range(half)) + total.shuffle(range(half, 2 * half))
        first, second = (total._new(f"extractelement {total}, i32 {i}", width=1) for i in (0, 1))
        return first + second


def joined(parts: Sequence[Value]) -> Value:
    """One vector, or two end to end."""
    first, *rest = parts
    return first.shuffle(range(2 * first.width), *rest) if rest else first


class Function:
    """One function, written from top to bottom. `arguments` are its parameters' values."""

    def __init__(self, name: str, result: str, parameters: Sequence[str]) -> None:
        self.name = name
        self.arguments = [Value(self, kind, 1, f"%a{i}") for i, kind in enumerate(parameters)]
        signature = ", ".join(map(str, self.arguments))
        self.lines = [f"define {result} @{name}({signature}) nounwind {{", "entry:"]
        self.declarations: set[str] = set()
        self._block = "entry"

    def emit(self, element: str, width: int, text: str) -> Value:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {text}")
        return Value(self, element, width, name)

    def constant(self, number: float, element: str = "double", width: int = 1) -> Value:
        text = f"0x{struct.pack('>d', number).hex()}" if element == "double" else str(number)
        return Value(self, element, width, text if width == 1 else f"splat ({element} {text})")

    def lane_numbers(self, width: int) -> Value:
        return Value(self, "i64", width, f"<{', '.join(f'i64 {i}' for i in range(width))}>")

    @property
    def pointer(self) -> Value:
        """What another function of the same module calls."""
        return Value(self, "ptr", 1, f"@{self.name}")

    def call(self, target: Value, arguments: Sequence[Value], result: str = "ptr") -> Value:
        return self.emit(
            result, 1, f"call {result} {target.name}({', '.join(map(str, arguments))})"
        )

    def procedure(self, name: str, *arguments: Value) -> None:
        """Call one of LLVM's intrinsics on memory, which all end with the flag "volatile"."""
        self.declarations.add(f"declare void @{name}({', '.join(x.type for x in arguments)}, i1)")
        self.lines.append(f"call void @{name}({', '.join(map(str, arguments))}, i1 false)")

    def finish(self, result: Value) -> "Function":
        self.lines += [f"ret {result}", "}"]
        return self

    def _enter(self, block: str) -> None:
        self.lines.append(f"{block}:")
        self._block = block

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        body, after = f"then{len(self.lines)}", f"after{len(self.lines)}"
        self.lines.append(f"br {condition}, label %{body}, label %{after}")
        self._enter(body)
        yield
        self.lines.append(f"br label %{after}")
        self._enter(after)

    def leave_if(self, condition: Value, result: Value) -> None:
        with self.when(condition):
            self.lines.append(f"ret {result}")
            self._enter(f"never{len(self.lines)}")

    @contextmanager
    def repeat(self, *starts: Value) -> Iterator["Repetition"]:
        """A loop that runs at least once, and whose body ends with `Repetition.again`."""
        body, before = f"loop{len(self.lines)}", self._block
        self.lines.append(f"br label %{body}")
        self._enter(body)
        first = len(self.lines)
        loop = Repetition([self.emit(x.element, x.width, f"phi {x.type}") for x in starts])
        yield loop
        for line, (start, following) in enumerate(zip(starts, loop.following, strict=True), first):
            self.lines[line] += f" [{start.name}, %{before}], [{following.name}, %{self._block}]"
        self.lines.append(f"br {loop.condition}, label %{body}, label %{body}.done")
        self._enter(f"{body}.done")

    @contextmanager
    def count(self, stop: Value, step: Value | int = 1) -> Iterator[Value]:
        """`for i in range(0, stop, step)`, for an i64 `stop` above 0."""
        with self.repeat(stop.like(0)) as loop:
            yield loop.values[0]
            following = loop.values[0] + step
            loop.again(following < stop, following)


class Repetition:
    """`values` are what the loop carries into this round."""

    def __init__(self, values: list[Value]) -> None:
        self.values = values

    def again(self, condition: Value, *following: Value) -> None:
        self.condition = condition
        self.following = following


def module(functions: Sequence[Function]) -> str:
    declarations = sorted(set().union(*(function.declarations for function in functions)))
    return "\n".join([*declarations, *(line for function in functions for line in function.lines)])
