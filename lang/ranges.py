"""All integrals of a sector, up to a number of dots and a rank."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

from bfam.engine.job import Integral
from bfam.engine.sectors import Sector, dotted, sector_of, subsectors


@dataclass(frozen=True)
class Range:
    """What `f[1,1,0] dots 2 rank 1 with subsectors` stands for."""

    written: Integral
    dots: int = 0
    rank: int = 0
    with_subsectors: bool = False

    def count(self) -> int:
        """The size of the range, found without expanding it."""
        size, top = len(self.written.indices), sector_of(self.written.indices).bit_count()
        return sum(
            comb(top, lines)
            * comb(lines + self.dots, lines)
            * comb(size - lines + self.rank, self.rank)
            for lines in (range(1, top + 1) if self.with_subsectors else [top])
        )

    def __iter__(self) -> Iterator[Integral]:
        """From the top sector down. The integral as written is always among them."""
        top = sector_of(self.written.indices)
        for sector in reversed(subsectors([top])) if self.with_subsectors else [top]:
            yield from self._within(sector)
        yield self.written

    def _within(self, sector: Sector) -> Iterator[Integral]:
        family, size, shift = self.written.family, len(self.written.indices), self.written.shift
        absent = [i for i in range(size) if not sector >> i & 1]
        for rank in range(self.rank + 1 if absent else 1):
            for lowered in combinations_with_replacement(absent, rank):
                powers = [lowered.count(i) for i in range(size)]
                for dots in range(self.dots + 1):
                    for raised in dotted(sector, size, dots):
                        indices = tuple(map(int.__sub__, raised, powers)) if rank else raised
                        yield Integral(family, indices, shift)
