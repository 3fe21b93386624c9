"""Counting what a compiled program will do, from its text."""

import functools
import re
from typing import NamedTuple

_LAUNCHED = {"fusion", "sort", "copy", "custom-call"}
_INSTRUCTION = re.compile(r"^\s+(?:ROOT )?\S+ = .*? ([a-z][a-z-]*)\(")


class Counts(NamedTuple):
    """A loop of unknown length, such as the repair of unreliable scores, counts as making no turn.

    Attributes:
        launches: Fusions, sorts, copies and custom calls, times the turns of their loops.
        waits: Branches and loops of unknown length, for which the host must read a value.
        each_turn: The launches in one turn of each loop of unknown length.
        longest: The most turns of any loop of known length.
    """

    launches: int = 0
    waits: int = 0
    each_turn: int = 0
    longest: int = 0


def count(text: str) -> Counts:
    bodies = {
        match[2]: (bool(match[1]), match[3])
        for match in re.finditer(r"^(ENTRY )?%?([\w.-]+) \(.*?\{\n(.*?)^\}", text, re.M | re.S)
    }

    @functools.cache
    def of(name: str) -> Counts:
        parts = [Counts()]
        for line in bodies[name][1].splitlines():
            operation = match[1] if (match := _INSTRUCTION.match(line)) else None
            if operation in _LAUNCHED:
                parts.append(Counts(launches=1))
            elif operation == "while":
                body = of(re.search(r"body=%?([\w.-]+)", line)[1])
                if known := re.search(r'known_trip_count":\{"n":"(\d+)"', line):
                    turns = int(known[1])
                    parts.append(
                        Counts(
                            turns * body.launches,
                            turns * body.waits,
                            body.each_turn,
                            max(turns, body.longest),
                        )
                    )
                else:
                    parts.append(Counts(0, 1, body.launches + body.each_turn, body.longest))
            elif operation in ("call", "conditional"):
                called = re.findall(
                    r"%([\w.-]+)",
                    re.split(r"to_apply|branch_computations|true_computation", line)[1],
                )
                dearest = max(of(one) for one in called if one in bodies)
                parts.append(dearest._replace(waits=dearest.waits + (operation == "conditional")))
        *summed, longest = zip(*parts, strict=True)
        return Counts(*map(sum, summed), max(longest))

    return of(next(name for name, (entry, _) in bodies.items() if entry))
