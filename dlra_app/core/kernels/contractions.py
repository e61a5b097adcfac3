"""A sum of trains that is never formed, and its contractions from the left and from the right.

A core has the shape (r, n, r′). Each part of the sum is a train seen through channels: those of an
operator, the ranks of a second train that multiplies it entry by entry, or just one. Its width at
a bond is channels × rank, and the sum's is that of all its parts side by side.

All that lies left of a bond, taken against m basis vectors, is a matrix `left`, m × width. All that
lies right of it, taken against s test vectors, is a matrix `right`, width × s. A core's left
unfolding has n·m rows, with the grid index slowest.
"""

import copy
import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels.channels import Channels
from dlra_app.core.kernels.products import added, combine, inner

Cores = tuple[Array, ...]
# A test core T, as the map from R[c, s′, r′] to Σ T[s, i, s′] R[c, s′, r′], of shape (c, s, n, r′).
TestCore = Callable[[Array], Array]


class Plain:
    """weight · U: the simplest part.

    Attributes:
        counts: Its channels at each bond, with 1 at both ends.
    """

    def __init__(self, cores: Cores, weight: complex = 1.0) -> None:
        self.cores, self.weight = cores, weight
        self.counts = (1,) * (len(cores) + 1)

    @property
    def widths(self) -> list[int]:
        """At each bond, with 1 at both ends."""
        return [1, *(c * G.shape[2] for c, G in zip(self.counts[1:], self.cores, strict=True))]

    def scaled(self, scale: complex) -> "Plain":
        """scale times this part."""
        part = copy.copy(self)
        part.weight = scale * self.weight
        return part

    def merged(self, other: "Plain") -> "Plain | None":
        """Its sum with another part, if that is one part again."""
        if type(self) is type(other) is Plain and _are_same(self.cores, other.cores):
            return Plain(self.cores, self.weight + other.weight)
        return other.merged(self) if type(self) is Plain and type(other) is Applied else None

    def opened(self, k: int, left: Array) -> Array:
        """Core k behind `left`, as (n, m, width′). The weight is left to the caller."""
        G = self.cores[k]
        return (left @ _rows(G)).reshape(-1, *G.shape[1:]).transpose(1, 0, 2)

    def closed(self, k: int, tested: Array) -> Array:
        """Core k against the result of a `TestCore`, as width × s."""
        return _rows(self.cores[k]) @ _rows(tested[0]).T


class Applied(Plain):
    """(w₀ I + Σ wⱼ termⱼ) U. So U + hF(U) is one part, and no wider than F(U)."""

    def __init__(self, cores: Cores, channels: Channels, weights: Sequence[complex]) -> None:
        super().__init__(cores)
        self.counts, self._channels, self._weights = channels.counts, channels, np.array(weights)
        self._made_couplings: list[Array] = []
        self._made_images: dict[int, Array] = {}  # shared by its multiples and its sums

    def scaled(self, scale: complex) -> "Applied":
        return self._with(scale * self._weights)

    def merged(self, other: Plain) -> "Applied | None":
        if not _are_same(self.cores, other.cores):
            return None
        if type(other) is Plain:
            return self._with(np.append(self._weights[0] + other.weight, self._weights[1:]))
        if isinstance(other, Applied) and other._channels is self._channels:
            return self._with(self._weights + other._weights)
        return None

    def opened(self, k: int, left: Array) -> Array:
        W, images = self._coupling(k), self._images(k)
        (a, kinds, b), (_, r, n, following), m = W.shape, images.shape, len(left)
        mixed = np.matmul(W.T.reshape(b * kinds, a), left.reshape(m, a, r)).reshape(m, b, kinds, r)
        opened = np.empty((n, m, b, following), np.result_type(mixed, images))
        for mus, bs in self._channels.blocks(k, images[0].size * r):
            columns = images[mus].reshape(-1, n * following)
            block = mixed[:, bs, mus].reshape(-1, len(columns)) @ columns
            opened[:, :, bs] = block.reshape(m, -1, n, following).transpose(2, 0, 1, 3)
        return opened.reshape(n, m, -1)

    def closed(self, k: int, tested: Array) -> Array:
        W, images = self._coupling(k), self._images(k)
        (a, kinds, b), r, s = W.shape, images.shape[1], tested.shape[1]
        pairs, length = (
            np.zeros((kinds, b, r, s), np.result_type(images, tested)),
            tested[0, 0].size,
        )
        for mus, bs in self._channels.blocks(k, images[0].size * s):
            block = images[mus].reshape(-1, length) @ tested[bs].reshape(-1, length).T
            pairs[mus, bs] = block.reshape(len(block) // r, r, -1, s).transpose(0, 2, 1, 3)
        return (_rows(W) @ pairs.reshape(kinds * b, r * s)).reshape(a * r, s)

    def _with(self, weights: Array) -> "Applied":
        part = copy.copy(self)
        part._weights, part._made_couplings = weights, []
        return part

    def _coupling(self, k: int) -> Array:
        if not self._made_couplings:
            self._made_couplings = self._channels.couplings(self._weights)
        return self._made_couplings[k]

    def _images(self, k: int) -> Array:
        if k not in self._made_images:
            self._made_images[k] = self._channels.images(k, self.cores[k])
        return self._made_images[k]


class Entrywise(Plain):
    """weight · U∘V. Its channels are V's ranks."""

    def __init__(self, cores: Cores, factor: Cores) -> None:
        super().__init__(cores)
        self._factor, self.counts = factor, (1, *(V.shape[2] for V in factor))

    def opened(self, k: int, left: Array) -> Array:
        G, V, m = self.cores[k], self._factor[k], len(left)
        (r, n, following), (a, _, b) = G.shape, V.shape
        by_channel = left.reshape(m, a, r).transpose(1, 0, 2).reshape(a * m, r)
        first = np.matmul(by_channel, G.transpose(1, 0, 2)).reshape(n, a, m * following)
        both = np.matmul(V.transpose(1, 2, 0), first).reshape(n, b, m, following)
        return both.transpose(0, 2, 1, 3).reshape(n, m, b * following)

    def closed(self, k: int, tested: Array) -> Array:
        G, V = self.cores[k], self._factor[k]
        b, s, n, following = tested.shape
        first = np.matmul(V.transpose(1, 0, 2), tested.transpose(2, 0, 1, 3).reshape(n, b, -1))
        first = first.reshape(n, -1, following).transpose(1, 0, 2)
        return np.matmul(_rows(G), first.reshape(len(V), s, -1).mT).reshape(-1, s)


class Site:
    """Zₖ: the sum in the left basis, with n·m rows, and a column for each unit of its width."""

    def __init__(self, blocks: list[Array], spans: list[slice]) -> None:
        self._blocks, self._spans = blocks, spans

    def times(self, right: Array) -> Array:
        """Zₖ against the test vectors of `right`."""
        pairs = zip(self._blocks, self._spans, strict=True)
        return reduce(added, (combine(block, right[span]) for block, span in pairs))

    def onto(self, basis: Array) -> Array:
        """basisᴴ Zₖ: the next `left`."""
        conjugate = basis.conj()
        return np.concatenate([inner(conjugate, block) for block in self._blocks], axis=1)

    def whole(self) -> Array:
        """Zₖ itself."""
        return np.concatenate(self._blocks, axis=1) if self._blocks[1:] else self._blocks[0]


class LazySum:
    """Z, a sum of parts of one shape. Parts of the same train are merged."""

    def __init__(self, parts: Sequence[Plain]) -> None:
        self.parts: list[Plain] = []
        for part in parts:
            for place, held in enumerate(self.parts):
                if (merged := held.merged(part)) is not None:
                    self.parts[place] = merged
                    break
            else:
                self.parts.append(part)
        self.shape = tuple(core.shape[1] for core in parts[0].cores)

    @cached_property
    def widths(self) -> tuple[int, ...]:
        """At each bond: a bound on the rank there."""
        return tuple(spans[-1].stop for spans in self._spans[1:-1])

    @property
    def first_left(self) -> Array:
        """`left` before the first core: the weights."""
        return np.array([[part.weight for part in self.parts]])

    @property
    def last_right(self) -> Array:
        """`right` behind the last core, which adds the parts up."""
        return np.ones((len(self.parts), 1))

    def site(self, k: int, left: Array) -> Site:
        """Core k behind `left`."""
        pairs, rows = zip(self.parts, self._spans[k], strict=True), len(left) * self.shape[k]
        blocks = [part.opened(k, left[:, span]).reshape(rows, -1) for part, span in pairs]
        return Site(blocks, self._spans[k + 1])

    def closed(self, k: int, test: TestCore, right: Array) -> Array:
        """The `right` before core k, from the one behind it."""
        blocks = []
        for part, span in zip(self.parts, self._spans[k + 1], strict=True):
            by_channel = right[span].reshape(part.counts[k + 1], -1, right.shape[1])
            blocks.append(part.closed(k, test(np.ascontiguousarray(by_channel.mT))))
        return np.concatenate(blocks)

    def against(self, cores: Sequence[Array]) -> list[Array]:
        """The `right` behind each core, taken against the conjugate of this train."""
        return self.rights([as_test(core) for core in cores[1:]])

    def sketches(self, q: int, rng: np.random.Generator) -> list[Array]:
        """The same against a new `random_train`."""
        return self.rights(random_train(self.shape, q, rng))

    def rights(self, tests: Sequence[TestCore]) -> list[Array]:
        """The same against test cores for all axes but the first."""
        rights = [self.last_right]
        for k in range(len(tests), 0, -1):
            rights.append(self.closed(k, tests[k - 1], rights[-1]))
        return rights[::-1]

    def formed(self) -> Cores:
        """The cores of one train, whose ranks are the widths."""
        cores = []
        for k, n in enumerate(self.shape):
            left = np.eye(self.widths[k - 1]) if k else self.first_left
            site = self.site(k, left)
            is_last = k == len(self.widths)
            cores.append(core_of(site.times(self.last_right) if is_last else site.whole(), n))
        return tuple(map(np.ascontiguousarray, cores))

    @cached_property
    def _spans(self) -> list[list[slice]]:
        """Where each part lies within the width, at each bond and at both ends."""
        by_bond = zip(*(part.widths for part in self.parts), strict=True)
        ends = (itertools.accumulate(widths, initial=0) for widths in by_bond)
        return [list(itertools.starmap(slice, itertools.pairwise(own))) for own in ends]


def as_test(core: Array) -> TestCore:
    """The conjugate of a core, to contract with."""
    return partial(_tested, core.conj())


def random_train(shape: tuple[int, ...], q: int, rng: np.random.Generator) -> list[TestCore]:
    """Ω of rank q on all axes but the first, with E ΩΩᵀ = I at every bond.

    The last core is Gaussian, with variance 1/q. In the others each q × q slice is a cyclic shift
    with random signs. A sketch's norm then scatters no more than with Gaussian slices, but the
    work grows as q and not as q².
    """
    tests: list[TestCore] = []
    for n in shape[1:-1]:
        places = (np.arange(q)[:, None] + rng.integers(q, size=n)) % q
        tests.append(partial(_shifted, places + q * rng.integers(2, size=(q, n))))
    return [*tests, as_test(rng.standard_normal((q, shape[-1], 1)) / math.sqrt(q))]


def core_of(unfolding: Array, n: int) -> Array:
    """The core (m, n, s) with this left unfolding, as a view."""
    return unfolding.reshape(n, -1, unfolding.shape[1]).transpose(1, 0, 2)


def mirrored(cores: Sequence[Array]) -> Cores:
    """The train with its axes in reverse order."""
    return tuple(np.ascontiguousarray(core.T) for core in reversed(cores))


def _tested(core: Array, right: Array) -> Array:
    s, n, following = core.shape
    return np.matmul(core.reshape(s * n, following), right).reshape(len(right), s, n, -1)


def _shifted(places: Array, right: Array) -> Array:
    return np.concatenate([right, -right], axis=1).take(places, axis=1)


def _rows(array: Array) -> Array:
    return array.reshape(len(array), -1)


def _are_same(cores: Cores, others: Cores) -> bool:
    return all(core is other for core, other in zip(cores, others, strict=True))
