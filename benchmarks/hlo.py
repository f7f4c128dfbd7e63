"""Reading a program that XLA has compiled for a GPU: its faults, its kernels and its waits."""

import collections
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

LABEL = "counted_loop_"
"""With a number, the `jax.named_scope` of a loop whose turns `cost` is told."""

_FEWEST_TRIALS = 16  # a shorter loop is one over spikes or parameters
_NO_KERNEL = {
    *("parameter", "constant", "tuple", "get-tuple-element", "bitcast"),
    *("opt-barrier", "after-all", "add-dependency", "async-done", "copy-done"),
}


class Instruction(NamedTuple):
    operation: str
    line: str

    def attribute(self, name: str) -> str:
        """The name of a computation that it calls."""
        return re.search(rf"\b(?:{name})=%?([\w.-]+)", self.line)[1]

    @property
    def origin(self) -> str:
        """The JAX operation that it came from, after the scopes around that."""
        found = re.search(r'op_name="([^"]*)"', self.line)
        return found[1] if found else ""

    @property
    def turns(self) -> int | None:
        """Of a loop, unless they depend on the data."""
        found = re.search(r'"known_trip_count":\{"n":"(\d+)"', self.line)
        return int(found[1]) if found else None

    @property
    def label(self) -> int | None:
        found = re.search(rf"{LABEL}(\d+)\)*/while$", self.origin)
        return int(found[1]) if found else None


def computations(optimized: str) -> dict[str, list[Instruction]]:
    """Each one's instructions by its name. The outermost is called ENTRY."""
    found = collections.defaultdict(list)
    name = ""
    for line in optimized.splitlines():
        if heading := re.match(r"%?([\w.-]+) .*\{$", line):
            name = heading[1]
        elif instruction := re.match(r"\s+(?:ROOT )?\S+ = .*? ([a-z][a-z-]*)\(", line):
            found[name].append(Instruction(instruction[1], line))
    return dict(found)


def _loops(optimized: str) -> Iterator[Instruction]:
    for instructions in computations(optimized).values():
        yield from (each for each in instructions if each.operation == "while")


def serial_loops(optimized: str, block: int) -> list[str]:
    """Loops with a turn for each trial, and long ones that XLA has made of a scatter or gather."""
    return [
        f"a serial loop of {loop.turns} turns from {loop.origin}"
        for loop in _loops(optimized)
        if (loop.turns or 0) >= _FEWEST_TRIALS
        and (loop.turns % block == 0 or not loop.origin.endswith("while"))
    ]


def host_callbacks(source: str) -> list[str]:
    """Calls back to Python, and `eig`, which CUDA runs from the host one matrix at a time."""
    targets = set(re.findall(r"\b(\w+_callback|debug_print)\[", source))
    targets |= set(re.findall(r"custom_call @(\w*(?:callback|eig_|geev)\w*)", source))
    return [f"a host callback, {target}" for target in sorted(targets)]


def imprecise_products(source: str) -> list[str]:
    """Those that leave the precision to the card, which in float32 keeps only 10 bits."""
    return [
        f"a product at low precision, {product.rpartition(' : ')[2]}"
        for product in re.findall(r"stablehlo\.(?:dot_general|convolution).*", source)
        if product.count("HIGHEST") < 2
    ]


def cost(optimized: str, calls: int, turns: Mapping[int, int]) -> collections.Counter:
    """The "kernels" that so many calls run, and their "waits", given each labelled loop's turns.

    The host waits for the card at each branch, and at each test of a loop whose end depends on the
    data. Copies of one loop share its turns evenly, and a branch counts as its dearest side.
    """
    bodies = computations(optimized)
    copies = collections.Counter(loop.label for loop in _loops(optimized))

    def of_computation(name: str, runs: float) -> collections.Counter:
        return sum((of_instruction(each, runs) for each in bodies[name]), collections.Counter())

    def of_loop(loop: Instruction, runs: float) -> collections.Counter:
        if loop.turns is not None:
            return of_computation(loop.attribute("body"), runs * loop.turns)
        if loop.label is None:
            raise ValueError(f"the turns of the loop {loop.origin} were not counted")
        taken = turns.get(loop.label, 0) / copies[loop.label]
        tests = of_computation(loop.attribute("condition"), runs + taken)
        steps = of_computation(loop.attribute("body"), taken)
        return tests + steps + collections.Counter(waits=runs + taken)

    def of_instruction(instruction: Instruction, runs: float) -> collections.Counter:
        if instruction.operation == "while":
            return of_loop(instruction, runs)
        if instruction.operation == "call":
            return of_computation(instruction.attribute("to_apply"), runs)
        if instruction.operation == "conditional":
            names = re.search(r"branch_computations=\{(.*?)\}", instruction.line)[1]
            sides = [of_computation(name.strip(" %"), runs) for name in names.split(",")]
            return max(sides, key=lambda side: side["kernels"]) + collections.Counter(waits=runs)
        if instruction.operation in _NO_KERNEL:
            return collections.Counter()
        return collections.Counter(kernels=runs)

    return of_computation("ENTRY", calls)
