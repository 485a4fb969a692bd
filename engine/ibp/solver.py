"""Reduction by Laporta's algorithm."""

from collections.abc import Sequence

from bfam.engine.errors import NotClosedError, UnsupportedError
from bfam.engine.family import Family, Indices
from bfam.engine.field.point import Point
from bfam.engine.field.tape import ONE, Register
from bfam.engine.gram import without_null_momenta
from bfam.engine.ibp.identities import Identities
from bfam.engine.ibp.masters import cut_masters, relations_among
from bfam.engine.ibp.seeds import Cell
from bfam.engine.ibp.system import System
from bfam.engine.progress import Progress
from bfam.engine.scaleless import is_scaleless
from bfam.engine.sectors import dots_of, rank_of, sector_of, subsectors

MAX_LINES = 64
MAX_POWER = 10_000


class IbpSolver:
    """A `Solver` for any family whose propagators are at most quadratic in the loop momenta."""

    def __init__(
        self, family: Family, integrals: Sequence[Indices], point: Point, progress: Progress
    ) -> None:
        self._point, self._progress = point, progress
        identities = Identities(without_null_momenta(family, integrals, point), point)
        self._size = identities.size
        if self._size > MAX_LINES:
            raise UnsupportedError(
                f"family {family.name} needs {self._size} propagators and numerators, "
                f"and the ibp method takes at most {MAX_LINES}"
            )
        self._sectors = {
            sector: identities.of(sector)
            for sector in subsectors(map(sector_of, integrals))
            if not is_scaleless(family, sector, point)
        }
        system = self._new_system()
        self._cut_masters: list[Indices] = []
        depths = {}
        for done, (sector, identity_set) in enumerate(self._sectors.items()):
            progress.detail(f"masters of sector {done + 1} of {len(self._sectors)}")
            if identity_set.partial_fractions:
                depths[sector] = 1 + max(map(dots_of, self._cut_masters), default=0)
                system.sow(sector, (Cell(dots, 0) for dots in range(depths[sector] + 1)))
            else:
                found, depths[sector] = cut_masters(system, sector, len(family.propagators))
                self._cut_masters += found
        system.declare(self._cut_masters)
        relations = relations_among(self._cut_masters, system, depths, point)
        self._check(system)

        tape, last = point.tape, len(self._cut_masters) - 1
        kept = [k for k in range(last + 1) if last - k not in relations.solved]
        self.masters = [self._cut_masters[k] for k in kept]
        position = {last - k: place for place, k in enumerate(kept)}
        self._in_masters = []
        for column in range(last, -1, -1):
            solved = relations.solved.get(column)
            entries = {column: ONE} if solved is None else tape.entries(solved)
            self._in_masters.append(tape.vector({position[k]: x for k, x in entries.items()}))

    def record(self, integrals: Sequence[Indices]) -> list[dict[int, Register]]:
        """Writes the reduction of any integrals of the domain onto the point's tape."""
        if any(max(dots_of(a), rank_of(a)) > MAX_POWER for a in integrals):
            raise UnsupportedError(f"the ibp method takes at most {MAX_POWER} dots or numerators")
        tape = self._point.tape
        system = self._new_system()
        system.declare(self._cut_masters)
        vectors = system.reduce(integrals)
        self._check(system)
        if len(self.masters) < len(self._cut_masters):
            vectors = [
                tape.combine((x, self._in_masters[k]) for k, x in tape.entries(vector).items())
                for vector in vectors
            ]
        return [tape.entries(vector) for vector in vectors]

    def _new_system(self) -> System:
        return System(self._sectors, self._size, self._point, self._progress)

    @staticmethod
    def _check(system: System) -> None:
        if system.lost_masters:
            raise NotClosedError("deeper seeds reduce an integral that had been taken as a master")
