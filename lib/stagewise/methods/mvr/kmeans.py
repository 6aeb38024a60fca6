"""Compiled k-means that can start from a partition with fewer clusters. `Cloud` is the way in.

Hartigan's rule moves one point whenever that lowers the within-cluster sum of squares, allowing
for the shift of both centres. It finds better optima than Lloyd's rule but is sequential. So a
vectorised pass in single precision nominates the points near a boundary, and only those are tried,
one by one and in double precision. Swaps of whole centres then get out of local optima.

`tiles` holds the points a second time, as tiles × dimensions × `TILE`, so that the inner loops run
along points and stay in the first-level cache. Arrays with a value for each point are padded to
whole tiles. Among them, `own` is the squared distance to the point's centre, `second` its cheapest
other cluster, and `other` the cost of joining that.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stagewise.arrays import TIE, FloatArray, IntArray
from stagewise.compiling import cached_njit

TILE = 256
CANDIDATES = 4
"""How many points compete to become a new centre."""

Singles = NDArray[np.float32]
Labels = NDArray[np.int32]

# A point is nominated when its gap to the next centre is below this share of the squared distance
# between the two centres: the boundary may reach it before the next screen.
_MARGIN = 0.1
# A round screens all the points once, and then sweeps over those nominated, until a sweep gains no
# more than `_SPENT` of what the first did.
_MOST_ROUNDS, _MOST_SWEEPS = 200, 8
_SPENT = 0.2
# The rounds end when one lowers the sum of squares by no more than this share.
_TOLERANCE = 3e-4
# A swap is given up when it trails by more than this many times its last round's gain.
_HOPE = 3.0
_FAR = np.float32(1e30)

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "nnan"},
    "no_cfunc_wrapper": True,
}
# Only `search` is called from Python, and its cache holds the rest: fewer wrappers compile faster.
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_compiled = njit(**_INNER)


@cached_njit(nogil=True, **_OPTIONS)
def search(
    points: FloatArray,
    tiles: Singles,
    label: Labels,
    have: int,
    count: int,
    chances: FloatArray,
    tolerance: float,
) -> float:
    """Grow `label` in place from `have` clusters to `count`; return its sum of squares.

    `chances` are uniform numbers, `CANDIDATES` + `count` in a row. Each new cluster uses one row,
    and each row left over tries a swap: one cluster is dissolved and another is planted.
    """
    size = len(points)
    own, other = np.empty(len(label), np.float32), np.empty(len(label), np.float32)
    second = np.empty(len(label), np.int32)
    centres, members, _ = _centres(points, label, have)
    _screen(tiles, centres, members, label, own, other, second)
    for new in range(have, count):
        _plant(points, tiles, label, own, new, chances[new - have])
    best = _refine(points, tiles, label, count, np.inf, tolerance, own, other, second)

    trial, trial_second = np.empty(len(label), np.int32), np.empty(len(label), np.int32)
    trial_own, trial_other = np.empty(len(label), np.float32), np.empty(len(label), np.float32)
    for row in range(count - have, len(chances)):
        loss = np.zeros(count)
        for i in range(size):
            loss[label[i]] += other[i] - own[i]
        gone, cheapest = 0, np.inf
        for cluster in range(count):
            # The noise lets repeated swaps try other clusters than the least useful one.
            price = loss[cluster] * chances[row, CANDIDATES + cluster]
            if price < cheapest:
                gone, cheapest = cluster, price
        for i in range(len(label)):
            trial[i] = second[i] if label[i] == gone else label[i]
            trial_own[i] = other[i] if label[i] == gone else own[i]
        _plant(points, tiles, trial, trial_own, gone, chances[row])
        squares = _refine(
            points, tiles, trial, count, best, tolerance, trial_own, trial_other, trial_second
        )
        if squares < best * (1 - TIE):
            best = squares
            for i in range(len(label)):
                label[i], second[i] = trial[i], trial_second[i]
                own[i], other[i] = trial_own[i], trial_other[i]
    return best


@_compiled
def _centres(points: FloatArray, label: Labels, count: int) -> tuple[FloatArray, FloatArray, float]:
    """Each cluster's centre and size, and the sum of squares within clusters."""
    size, dimensions = points.shape
    centres, members = np.zeros((count, dimensions)), np.zeros(count)
    for i in range(size):
        cluster = np.uint32(label[i])
        members[cluster] += 1
        for j in range(dimensions):
            centres[cluster, j] += points[i, j]
    for row in range(count):
        for j in range(dimensions):
            centres[row, j] /= max(members[row], 1.0)
    squares = 0.0
    for i in range(size):
        cluster = np.uint32(label[i])
        for j in range(dimensions):
            squares += (points[i, j] - centres[cluster, j]) ** 2
    return centres, members, squares


@njit(inline="always")
def _distances(tiles: Singles, tile: int, centres: FloatArray, row: int, out: Singles) -> None:
    """Squared distances from one tile's points to one row of `centres`."""
    dimensions = tiles.shape[1]
    odd = dimensions % 2
    first = np.float32(centres[row, 0])
    if odd:
        for i in range(TILE):
            out[i] = (tiles[tile, 0, i] - first) ** 2
    else:
        for i in range(TILE):
            out[i] = 0
    for pair in range(dimensions // 2):
        j = odd + 2 * pair
        a, b = np.float32(centres[row, j]), np.float32(centres[row, j + 1])
        for i in range(TILE):
            out[i] += (tiles[tile, j, i] - a) ** 2 + (tiles[tile, j + 1, i] - b) ** 2


@_compiled
def _screen(
    tiles: Singles,
    centres: FloatArray,
    members: FloatArray,
    label: Labels,
    own: Singles,
    other: Singles,
    second: Labels,
) -> None:
    """Each point's squared distance to its centre, its cheapest other cluster, and that cost."""
    distance = np.empty(TILE, np.float32)
    nought = np.float32(0)
    for tile in range(len(tiles)):
        start = np.uint64(tile * TILE)
        for i in range(TILE):
            at = start + np.uint64(i)
            own[at], other[at], second[at] = nought, _FAR, 0
        for cluster in range(len(centres)):
            _distances(tiles, tile, centres, cluster, distance)
            weight, name = np.float32(members[cluster] / (members[cluster] + 1)), np.int32(cluster)
            # Sums, minima and maxima in place of branches, which would become slow masked stores.
            for i in range(TILE):
                at = start + np.uint64(i)
                inside, square, cheapest = label[at] == name, distance[i], other[at]
                cost = _FAR if inside else square * weight
                own[at] += square if inside else nought
                second[at] = max(second[at], name if cost < cheapest else np.int32(0))
                other[at] = min(cheapest, cost)


@_compiled
def _plant(
    points: FloatArray, tiles: Singles, label: Labels, own: Singles, new: int, chances: FloatArray
) -> None:
    """Start cluster `new` at the best of a few points drawn as in k-means++."""
    size = len(points)
    running, total = np.empty(size), 0.0
    for i in range(size):
        total += own[i]
        running[i] = total
    distance = np.empty(TILE, np.float32)
    chosen, most = 0, -1.0
    for candidate in range(CANDIDATES):
        low, high = 0, size - 1
        while low < high:
            middle = (low + high) // 2
            if running[middle] > chances[candidate] * total:
                high = middle
            else:
                low = middle + 1
        gain = 0.0
        for tile in range(len(tiles)):
            _distances(tiles, tile, points, low, distance)
            start, saved = np.uint64(tile * TILE), np.float32(0)
            for i in range(TILE):
                saved += max(own[start + np.uint64(i)] - distance[i], np.float32(0))
            gain += np.float64(saved)
        if gain > most:
            chosen, most = low, gain
    for tile in range(len(tiles)):
        _distances(tiles, tile, points, chosen, distance)
        for i in range(TILE):
            at = np.uint64(tile * TILE + i)
            if distance[i] < own[at]:
                label[at], own[at] = new, distance[i]


@_compiled
def _refine(
    points: FloatArray,
    tiles: Singles,
    label: Labels,
    count: int,
    rival: float,
    tolerance: float,
    own: Singles,
    other: Singles,
    second: Labels,
) -> float:
    """Transfer points until a round gains under `tolerance`, or `rival` is out of reach."""
    size, dimensions = points.shape
    centres, members, squares = _centres(points, label, count)
    near = np.empty(size + 1, np.uint32)
    reach, leaving = np.empty((count, count)), np.empty(count)
    for _ in range(_MOST_ROUNDS if count > 1 else 0):
        _screen(tiles, centres, members, label, own, other, second)
        for a in range(count):
            leaving[a] = members[a] / (members[a] - 1) if members[a] > 1 else 0.0
            for b in range(a + 1):
                apart = 0.0
                for j in range(dimensions):
                    apart += (centres[a, j] - centres[b, j]) ** 2
                reach[a, b] = reach[b, a] = _MARGIN * apart
        nominated = 0
        for i in range(size):
            home = np.uint32(label[i])
            near[nominated] = i
            nominated += other[i] < own[i] * leaving[home] + reach[home, np.uint32(second[i])]
        first = gain = _transfer(points, label, second, near, nominated, centres, members)
        last = first
        for _ in range(_MOST_SWEEPS - 1):
            if last <= _SPENT * first:
                break
            last = _transfer(points, label, second, near, nominated, centres, members)
            gain += last
        squares -= gain
        if gain <= tolerance * squares or _HOPE * gain < squares - rival:
            break
    return max(squares, 0.0)


@_compiled
def _transfer(
    points: FloatArray,
    label: Labels,
    second: Labels,
    near: NDArray[np.uint32],
    nominated: int,
    centres: FloatArray,
    members: FloatArray,
) -> float:
    """Move each nominated point to its second cluster if that pays; return the gain."""
    gain = 0.0
    for position in range(nominated):
        i = near[position]
        a, b = np.uint32(label[i]), np.uint32(second[i])
        to_a, to_b = 0.0, 0.0
        for j in range(points.shape[1]):
            to_a += (points[i, j] - centres[a, j]) ** 2
            to_b += (points[i, j] - centres[b, j]) ** 2
        in_a, in_b = members[a], members[b]
        # A point that fits both alike stays, as does one that coincides with both centres.
        cost = (to_b * (1 + TIE) + TIE**2) * in_b * (in_a - 1)
        if to_a * in_a * (in_b + 1) > cost and in_a > 1 and a != b:
            out_of_a, into_b = 1 / (in_a - 1), 1 / (in_b + 1)
            gain += to_a * in_a * out_of_a - to_b * in_b * into_b
            for j in range(points.shape[1]):
                centres[a, j] += (centres[a, j] - points[i, j]) * out_of_a
                centres[b, j] += (points[i, j] - centres[b, j]) * into_b
            members[a], members[b] = in_a - 1, in_b + 1
            label[i], second[i] = b, a
    return gain


@dataclass(frozen=True)
class Partition:
    """Each point's cluster among `count`, and the within-cluster sum of squares.

    A cluster is empty only where there are fewer distinct points than clusters.
    """

    label: IntArray
    count: int
    squares: float


class Cloud:
    """Points × dimensions, laid out once for any number of clusterings."""

    def __init__(self, points: FloatArray) -> None:
        size, dimensions = points.shape
        self._points = np.array(points, order="C", dtype=np.float64)
        self._points -= np.einsum("ij->j", self._points) / size
        # Within ±1, the squares of any data fit single precision.
        self._unit = float(max(self._points.max(), -self._points.min())) or 1.0
        self._points /= self._unit
        padded = np.zeros((-(-size // TILE) * TILE, dimensions), dtype=np.float32)
        padded[:size] = self._points
        self._tiles = np.ascontiguousarray(padded.reshape(-1, TILE, dimensions).transpose(0, 2, 1))

    def cluster(
        self, count: int, rng: np.random.Generator, swaps: int, start: Partition | None = None
    ) -> Partition:
        """Partition the points into `count` clusters.

        Parameters
        ----------
        swaps
            How often to try moving one centre elsewhere (Fränti 2018). A swap keeps what is good
            in a partition, so it does the work of several random starts.
        start
            A partition of as many points into at most `count` clusters, to build on.
        """
        size, have = len(self._points), 1 if start is None else start.count
        if have > count:
            raise ValueError(f"cannot grow {have} clusters into {count}")
        label = np.full(len(self._tiles) * TILE, -1, dtype=np.int32)
        label[:size] = 0 if start is None else start.label
        chances = rng.random((count - have + (swaps if count > 1 else 0), CANDIDATES + count))
        squares = search(self._points, self._tiles, label, have, count, chances, _TOLERANCE)
        return Partition(label[:size], count, squares * self._unit**2)

    def path(self, most: int, rng: np.random.Generator, swaps: int) -> list[Partition]:
        """Partitions into 1 to `most` clusters, each built on the one before."""
        partitions = [self.cluster(1, rng, swaps)]
        for count in range(2, most + 1):
            partitions.append(self.cluster(count, rng, swaps, partitions[-1]))
        return partitions
