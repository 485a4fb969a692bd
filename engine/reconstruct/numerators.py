"""The numerators modulo one prime after another, on the terms that the first prime showed."""

from collections import deque
from typing import NamedTuple

import numpy as np

from bfam.engine.field.native import Residues
from bfam.engine.field.primes import primes
from bfam.engine.field.program import LANES
from bfam.engine.reconstruct import native
from bfam.engine.reconstruct.native import Positions
from bfam.engine.reconstruct.pool import Pool
from bfam.engine.reconstruct.probes import BlackBox, Pending, Pole, Unlucky, draw
from bfam.engine.reconstruct.staircase import Bounds, Support, explore, points_of

_POLES_IN_A_ROW = 100
_AHEAD = 48


class _Request(NamedTuple):
    prime: int
    outputs: Positions
    support: Support
    checked: bool
    pending: Pending


class Numerators:
    """The residues of the coefficients of those outputs that are still open."""

    def __init__(self, pool: Pool, box: BlackBox, prime: int, bounds: Bounds) -> None:
        self._pool, self._box = pool, box
        self.outputs: Positions = np.arange(box.outputs)
        self.support, coefficients = explore(
            pool, prime, lambda points: box.start(prime, points, self.outputs)(), bounds, 4 * LANES
        )
        self.primes = [prime]
        self._images = [coefficients]
        self._further = primes(prime)
        self._requests: deque[_Request] = deque()
        self._checked = False

    def table(self, chosen: Positions) -> tuple[list[int], Positions, Residues]:
        """What `native.lift` needs to know of the outputs at some positions in `outputs`."""
        starts, terms = native.runs(self.support.starts, chosen)
        return list(self.primes), starts, np.stack([image[terms] for image in self._images], axis=1)

    def keep(self, chosen: Positions) -> None:
        """Closes all outputs but those at these positions."""
        self.outputs = self.outputs[chosen]
        self.support, terms = self.support.select(chosen)
        self._images = [image[terms] for image in self._images]

    def replays(self) -> int:
        """How many the next prime takes."""
        return -(-len(self.support.staircase) // LANES)

    def add_prime(self) -> None:
        for _ in range(_POLES_IN_A_ROW):
            # Primes that cannot fill the pool on their own are begun ahead of time.
            ahead = min(6 * (self._pool.width - 1) // self.replays(), _AHEAD)
            while len(self._requests) <= ahead:
                self._requests.append(self._request(next(self._further)))
            request = self._requests.popleft()
            try:
                image = self._interpolate(request)
            except Pole:
                continue
            if len(request.outputs) > len(self.outputs):
                still_open = np.searchsorted(request.outputs, self.outputs)
                image = image[native.runs(request.support.starts, still_open)[1]]
            self.primes.append(request.prime)
            self._images.append(image)
            return
        raise Pole

    def _request(self, prime: int) -> _Request:
        """Were the first prime unlucky, the terms would be wrong, and no number of primes would
        do. So one more point checks them at the second, and wherever a lane is free for it."""
        points = points_of(prime, self.support.staircase.steps)
        due = not self._checked and not any(request.checked for request in self._requests)
        checked = due or len(points) % LANES > 0
        if checked:
            points = np.concatenate([points, self._spare_point(prime)])
        pending = self._box.start(prime, points, self.outputs, checked)
        return _Request(prime, self.outputs, self.support, checked, pending)

    def _spare_point(self, prime: int) -> Residues:
        return draw(prime, "spare", self._box.inputs)[None]

    def _interpolate(self, request: _Request) -> Residues:
        prime, support, values = request.prime, request.support, request.pending()
        image = support.interpolate(self._pool, prime, values[: len(support.staircase)])
        if request.checked:
            expected = support.polynomials(image).at(prime, self._spare_point(prime))
            if (expected[0] != values[-1]).any():
                raise Unlucky
            self._checked = True
        return image
