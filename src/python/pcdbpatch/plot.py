"""Matplotlib plots. Each takes arrays, as the package's functions return them, and returns its axes."""
from __future__ import annotations

from typing import Any, Optional

import matplotlib.pyplot as plt
import numpy as np
import numpy.typing as npt
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator


def _axes(ax: Optional[Axes]) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def cluster_map(centres: npt.ArrayLike, assignment: npt.ArrayLike, ax: Optional[Axes] = None) -> Axes:
    """Colours the plane by the entry of the nearest patch. centres has the x and y of each patch in its rows."""
    from scipy.spatial import cKDTree

    points, entries = np.asarray(centres, float), np.asarray(assignment)
    if points.ndim != 2 or points.shape[1] < 2 or len(points) != len(entries) or len(points) == 0:
        raise ValueError(f"The centres have shape {points.shape} for {len(entries)} patches. Give x and y for each")
    if np.any(np.ptp(points[:, 2:], axis=0) > 0):
        raise ValueError("The centres are not in one plane. Give the x and y of the patches in one slice")
    tree = cKDTree(points[:, :2])
    gaps = np.nan_to_num(tree.query(tree.data, 2)[0][:, 1], posinf=1)
    low, high = tree.mins - np.median(gaps) / 2, tree.maxes + np.median(gaps) / 2
    steps = (np.arange(600) + 0.5) / 600
    distance, nearest = tree.query(low + (high - low) * np.stack(np.meshgrid(steps, steps), axis=-1))
    colours = np.concatenate([plt.get_cmap(name).colors for name in ("tab10", "tab20b", "Set3")])
    opaque = distance < 2 * gaps.max()  # Holes and bays of the domain stay empty.
    ax = _axes(ax)
    ax.imshow(np.dstack([colours[entries[nearest] % len(colours)], opaque]), origin="lower",
              extent=(low[0], high[0], low[1], high[1]), interpolation="nearest")
    ax.set_title(f"{len(np.unique(entries))} entries for {len(entries)} patches")
    return ax


def histogram(counts: npt.ArrayLike, ax: Optional[Axes] = None) -> Axes:
    """The patches of each entry, from pcdbpatch.histogram()."""
    heights = np.asarray(counts)
    ax = _axes(ax)
    ax.stairs(heights, np.arange(len(heights) + 1) - 0.5, fill=True, baseline=0.5)
    ax.set(xlabel="entry", ylabel="patches", yscale="log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def compressibility(tolerances: npt.ArrayLike, entries: npt.ArrayLike, patches: int, ax: Optional[Axes] = None,
                    **style: Any) -> Axes:
    """The share of the inverses that each tolerance saves, from pcdbpatch.compressibility_curve()."""
    ax = _axes(ax)
    ax.semilogx(tolerances, 100 * (1 - np.asarray(entries) / patches), **{"marker": ".", **style})
    ax.set(xlabel="tolerance", ylabel="inverses saved, %", ylim=(0, 102))
    ax.grid(True, alpha=0.3)
    return ax
