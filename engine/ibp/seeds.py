"""Which seeds to try, and in which order. A cell is a sector's seeds of some dots and rank."""

from collections.abc import Iterable
from functools import lru_cache
from math import comb
from typing import NamedTuple

REACH = 4
"""How far past the demanded integrals the seeds may go before the search is given up."""


class Cell(NamedTuple):
    dots: int
    rank: int


def outermost(cells: Iterable[tuple[int, int]]) -> tuple[Cell, ...]:
    """The cells that no other exceeds in both dots and rank."""
    found: list[Cell] = []
    for dots, rank in sorted(cells, reverse=True):
        if not found or rank > found[-1].rank:
            found.append(Cell(dots, rank))
    return tuple(found)


@lru_cache(maxsize=4096)
def ladder(demand: tuple[Cell, ...], lines: int, numerators: int) -> tuple[Cell, ...]:
    """The cells to try for integrals within the `demand`, the likeliest and smallest first."""

    def excess(cell: Cell) -> int:
        return min(
            max(0, cell.dots - max(dots - 1, 0)) * 2 + max(0, cell.rank - max(rank - 1, 0)) * 2
            for dots, rank in demand
        )

    def size(cell: Cell) -> int:
        return comb(lines + cell.dots - 1, cell.dots) * comb(numerators + cell.rank - 1, cell.rank)

    top_rank = demand[-1].rank + 2 * REACH if numerators else 0
    cells = [Cell(r, s) for r in range(demand[0].dots + 2 * REACH) for s in range(top_rank + 1)]
    numerators = max(numerators, 1)
    return tuple(
        sorted((c for c in cells if excess(c) <= 3 * REACH), key=lambda c: (excess(c), size(c)))
    )


def level(depth: int) -> list[Cell]:
    """The cells that the search for masters adds at this depth."""
    return [Cell(depth - rank, rank) for rank in range(min(depth, 2) + 1)]
