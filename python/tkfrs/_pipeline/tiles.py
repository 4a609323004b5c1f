"""How a batch is cut for workers and for run directories.

Results are delivered in stripes: runs of whole queries. A wide stripe is cut into nearly square tiles,
since a square has the most pairs for the sequences that must be sent with it.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .._sequences.batch import Batch, Block, runs
from .work import Arrays, Work

#: A small job is cut finer, to share it out, and a vast one coarser, to keep its files few.
_ENOUGH_TILES, _TOO_MANY_TILES = 64, 2**16
#: A stripe is held in memory until its last tile is in.
_BLOCKS_A_STRIPE = 4
_LANES = 8


def cut(batch: Batch, work: Work) -> list[Block]:
    """Tiles that hold each pair once, stripe by stripe and from left to right."""
    counts, cells = batch.row_sizes()
    most_pairs = np.clip(counts.sum() / _ENOUGH_TILES, work.block_pairs / 64, work.block_pairs)
    most_cells = np.clip(cells.sum() / _ENOUGH_TILES, work.block_cells / 64, 4 * work.block_cells)
    most_cells = max(most_cells, cells.sum() / _TOO_MANY_TILES)
    as_rows = np.maximum(counts / most_pairs, cells / most_cells)
    if batch.kind == "paired":
        return list(batch.stripes(as_rows))
    as_squares = np.maximum(batch.queries.lengths / math.sqrt(most_cells), 1 / math.sqrt(most_pairs))
    held = counts / (_BLOCKS_A_STRIPE * work.block_pairs)
    tiles = []
    for stripe in batch.stripes(np.minimum(as_rows, np.maximum(as_squares, held))):
        height, first = stripe.stop - stripe.start, stripe.first_target
        residues = float(batch.queries.bounds[stripe.stop] - batch.queries.bounds[stripe.start])
        shares = np.maximum(height / most_pairs, residues * batch.targets.lengths[first:] / most_cells)
        # Targets fill vector lanes, so they go in whole groups unless a group would be too much.
        step = _LANES if np.median(shares) * _LANES <= 2 else 1
        shares = np.add.reduceat(shares, np.arange(0, len(shares), step))
        # The first tile takes all of the stripe's diagonal.
        narrowest = 0 if batch.diagonal is None else height
        stops = [
            min(first + step * stop, len(batch.targets))
            for _, stop in runs(shares)
            if step * stop >= narrowest
        ]
        tiles += [
            Block(stripe.start, stripe.stop, *ends) for ends in zip([first, *stops], stops, strict=False)
        ]
    return tiles


def joined(batch: Batch, tiles: Iterable[tuple[Block, Arrays]]) -> Iterator[tuple[Block, Arrays]]:
    """Each stripe with its results, as soon as its last tile has come."""
    stripe: Block | None = None
    for tile, arrays in tiles:
        last = tile.stop_target in (None, len(batch.targets))
        if stripe is None:
            stripe = Block(tile.start, tile.stop, tile.first_target)
            if last:
                yield stripe, arrays
                stripe = None
                continue
            first, counts = batch.spans(stripe)
            origins = np.cumsum(counts) - counts - first
            whole = {
                name: np.empty((counts.sum(), *each.shape[1:]), each.dtype) for name, each in arrays.items()
            }
        queries, targets = batch.pairs(tile)
        for name, each in arrays.items():
            whole[name][origins[queries - stripe.start] + targets] = each
        if last:
            yield stripe, whole
            stripe = None
