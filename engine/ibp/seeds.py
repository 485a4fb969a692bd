"""Which seeds to try, and in which order. A cell is a sector's seeds of some dots and rank."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product, starmap
from math import comb
from typing import NamedTuple

REACH = 6
"""How far the seeds may go past their first guess before the search is given up."""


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
    """The cells to try for the integrals within the `outermost` cells of a sector's demand.

    An identity adds at most a dot and a numerator to its seed, so the first guess is one of each
    fewer than is demanded. Among cells that exceed it equally, the smallest comes first.
    """

    def excess(cell: Cell) -> int:
        return min(
            max(0, cell.dots - max(dots - 1, 0)) + max(0, cell.rank - max(rank - 1, 0))
            for dots, rank in demand
        )

    def size(cell: Cell) -> int:
        return _shares(cell.dots, lines) * _shares(cell.rank, numerators)

    cells = starmap(Cell, product(range(demand[0].dots + REACH), range(demand[-1].rank + REACH)))
    ranked = sorted((excess(cell), size(cell), cell) for cell in cells)
    return tuple(cell for over, seeds, cell in ranked if seeds and over <= REACH)


def level(depth: int) -> list[Cell]:
    """The cells that the search for masters adds at this depth.

    Dots alone are not enough: they close on too many masters in most two-loop families.
    """
    return [Cell(depth - rank, rank) for rank in range(depth + 1 if depth <= 2 else 2)]


def _shares(total: int, parts: int) -> int:
    """The number of ways to share out `total`."""
    return comb(parts + total - 1, total) if total else 1
