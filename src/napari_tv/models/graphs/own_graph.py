"""A graph of the user's own: the weights w(x, y) of Gilboa, Darbon, Osher and Chan's (3)."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import sparse

from napari_tv.models.checks import checked_integer
from napari_tv.models.graphs.graph import BOLDNESS, Building, Graph
from napari_tv.models.parameters import Parameter

_EDGE = np.dtype([("tail", "<u4"), ("head", "<u4"), ("weight", "<f8")])
_MOST_PIXELS = 2**32 - 1
_FEW_EDGES = 20  # at a pixel. Beyond, steps shrink in proportion: tried on up to 750 edges
_ROUNDING = 1e-6  # of the largest weight: how far w(x, y) may lie from w(y, x), as in float32


@dataclass(frozen=True)
class OwnGraph:
    """Each edge once, as text. So it is a plain value, which compares and goes into a recipe."""

    pixels: int
    edges: str = field(repr=False)  # an array of `_EDGE`, in Base64

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """The graph whose weights are this symmetric matrix. Its diagonal plays no part."""
        if matrix.dtype.kind not in "biuf":
            raise TypeError(f"graph must hold real numbers, not {matrix.dtype}")
        if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1] <= _MOST_PIXELS:
            raise ValueError(
                "graph must be a square matrix, with a row and a column for each pixel of a "
                f"plane, but its shape is {matrix.shape}"
            )
        weights = sparse.csr_array(matrix.astype(np.float64))
        if not np.isfinite(weights.data).all() or (weights.data < 0).any():
            raise ValueError("graph must hold finite weights of 0 or more")
        if abs(weights - weights.T).max() > _ROUNDING * weights.max():
            raise ValueError("graph must be symmetric: give (graph + graph.T) / 2")
        upper = sparse.triu(weights, 1, "csr")
        upper.eliminate_zeros()
        upper = upper.tocoo()
        edges = np.empty(upper.nnz, _EDGE)
        edges["tail"], edges["head"], edges["weight"] = upper.row, upper.col, upper.data
        return cls(int(matrix.shape[0]), base64.b64encode(edges.tobytes()).decode())

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The graph that a recipe holds."""
        damaged = "graph must be a matrix, or be as a recipe holds it, and this one is damaged"
        if set(record) != {"pixels", "edges"} or not isinstance(record["edges"], str):
            raise ValueError(damaged)
        graph = cls(checked_integer("graph's pixels", record["pixels"]), record["edges"])
        try:
            tails, heads, weights = graph._arrays()
        except ValueError:
            raise ValueError(damaged) from None
        # The kernels do not check an index.
        is_inside = 0 < graph.pixels <= _MOST_PIXELS and (heads < graph.pixels).all()
        if not (is_inside and np.all((tails < heads) & (weights > 0) & np.isfinite(weights))):
            raise ValueError(damaged)
        return graph

    @property
    def edge_count(self) -> int:
        """How many edges it has."""
        return len(self.edges) * 3 // 4 // _EDGE.itemsize

    def degrees(self) -> np.ndarray:
        """The sum of the weights at each pixel."""
        tails, heads, weights = self._arrays()
        return np.bincount(tails, weights, self.pixels) + np.bincount(heads, weights, self.pixels)

    def require_fit(self, shape: tuple[int, ...]) -> None:
        """Refuse a plane that it was not made for."""
        if np.prod(shape) != self.pixels:
            raise ValueError(
                f"graph joins {self.pixels:,} pixels, but is used on "
                f"{' × '.join(map(str, shape))}. It serves only whole planes of its own size, and "
                "not the samples that a large image is tuned or checked on."
            )

    def building(self, image: np.ndarray) -> Building:
        """The graph on `image`. An edge may reach anywhere, so all are in one band."""
        yield 0.0
        tails, heads, weights = self._arrays()
        missing = np.isnan(image).ravel()
        kept = ~(missing[tails] | missing[heads])
        tails, heads, weights = tails[kept], heads[kept], weights[kept]
        # The usual steps never settle where many edges pull at one pixel.
        most = np.bincount(np.append(tails, heads), minlength=1).max()
        boldness = BOLDNESS * _FEW_EDGES / max(int(most), _FEW_EDGES)
        return Graph(tails, heads, weights, image.size, np.array([len(tails)]), boldness)

    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        edges = np.frombuffer(base64.b64decode(self.edges, validate=True), _EDGE)
        return edges["tail"], edges["head"], edges["weight"]


@dataclass(frozen=True, kw_only=True)
class Adjacency(Parameter):
    """A symmetric matrix of the weights between pixels, or None."""

    def checked(self, name: str, value: Any) -> OwnGraph | None:
        if value is None or isinstance(value, OwnGraph):
            return value
        if isinstance(value, Mapping) and not sparse.issparse(value):
            return OwnGraph.from_record(value)
        if not (sparse.issparse(value) or isinstance(value, np.ndarray)):
            kind = type(value).__name__
            raise TypeError(f"{name} must be a SciPy sparse matrix or a NumPy array, not {kind}")
        return OwnGraph.of(value)
