"""Finds the masters: on each maximal cut first, then less the relations that span sectors."""

from collections.abc import Mapping, Sequence

from bfam.engine.errors import NotClosedError
from bfam.engine.family import Indices
from bfam.engine.field.echelon import Echelon
from bfam.engine.field.point import Point
from bfam.engine.ibp.seeds import level
from bfam.engine.ibp.system import System
from bfam.engine.sectors import Sector, dotted, lines_of

MAX_DEPTH = 12


def cut_masters(system: System, sector: Sector, size: int) -> tuple[list[Indices], int]:
    """The sector's masters on its maximal cut, and the depth of the seeds that confirmed them.

    They are confirmed once all integrals with one more dot reduce to them, at two depths in a row.
    """
    before = None
    for depth in range(MAX_DEPTH + 1):
        system.sow(sector, level(depth))
        found = _closed_basis(system, sector, size, depth + 1)
        if found is not None and found == before and depth >= 2:
            return found, depth
        before = found
    names = ", ".join(str(line + 1) for line in lines_of(sector))
    raise NotClosedError(f"the number of masters does not settle in the sector of lines {names}")


def _closed_basis(system: System, sector: Sector, size: int, most: int) -> list[Indices] | None:
    """The unreduced integrals up to the first number of dots that adds none, if there is one."""
    found: list[Indices] = []
    for dots in range(most + 1):
        left = [a for a in dotted(sector, size, dots) if not system.reduces(sector, a)]
        if dots and not left:
            return found
        found += left
    return None


def relations_among(
    masters: Sequence[Indices], system: System, depths: Mapping[Sector, int], point: Point
) -> Echelon:
    """What the spare equations say about the masters of the cuts, the last master in column 0.

    A sector that yields a relation is searched one level deeper, until it yields no more.
    """
    tape, last = point.tape, len(masters) - 1
    relations = Echelon(tape)
    depths = dict(depths)
    fruitful = set(depths)
    while not system.spares_vanish(sorted(fruitful)):
        fruitful = set()
        while failures := system.failing_spares(_random_solution(relations, last + 1, point)[::-1]):
            if system.lost_masters:
                return relations
            for sector, vector in failures.items():
                row = tape.vector({last - k: x for k, x in tape.entries(vector).items()})
                if relations.add(row) is not None:
                    fruitful.add(sector)
        for sector in fruitful:
            depths[sector] += 1
            system.sow(sector, level(depths[sector]))
    return relations


def _random_solution(relations: Echelon, size: int, point: Point) -> list[int]:
    tape = point.tape
    values = [point.draw() for _ in range(size)]
    for pivot, vector in relations.solved.items():
        terms = (tape.value(x) * values[k] for k, x in tape.entries(vector).items())
        values[pivot] = sum(terms) % point.prime
    return values
