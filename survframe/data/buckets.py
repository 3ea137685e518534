"""A bucket sort of 64-bit keys.

numpy's vectorised quicksort partitions slowly on some processors, AMD's Zen 4 among them, while its
sorting networks for short rows are quick everywhere. So keys are dealt into buckets first.
"""

from __future__ import annotations

import numpy as np

from survframe._common import Array
from survframe._lazy import sparse
from survframe.data.blocks import blockwise

_ROW = 256  # The longest row that numpy sorts without partitioning.
_FEW = 20_000
_CACHED = 1_500_000


def sort_keys(keys: Array) -> None:
    """Sort unsigned 64-bit keys in place."""
    if not _FEW < len(keys) < 2**31:
        keys.sort()
        return
    # Dealing into very many buckets misses the cache, so long arrays take two rounds.
    cached = len(keys) <= _CACHED
    keys[:], offsets = _deal(keys, len(keys) // 4 if cached else 1024)
    for k in np.flatnonzero(np.diff(offsets) > (_ROW // 2 if cached else 1)):
        bucket = keys[offsets[k] : offsets[k + 1]]
        if 2 * len(bucket) < len(keys):
            sort_keys(bucket)
        else:
            bucket.sort()
    if cached:  # Each bucket that is left lies within one row of the first cut or of the second.
        _sort_rows(keys)
        _sort_rows(keys[_ROW // 2 :])


def _deal(keys: Array, most: int) -> tuple[Array, Array]:
    """The keys in at most `most` buckets of equal width, and where each bucket starts."""
    peek = np.sort(keys[:: len(keys) // 4096])
    # The bits of a time of 0 are far below those of any other, and would stretch the range.
    zeros = int(np.sum(peek[:-1] < 2**54))
    low, high = peek[zeros], peek[-1]
    shift = np.uint64((int(high - low) // most).bit_length())
    bucket = blockwise(lambda k: ((np.clip(k, low, high) - low) >> shift).astype(np.int32), keys)
    # Turning a sparse row into columns is a counting sort in compiled code.
    row = sparse.csr_array((keys, bucket, np.array([0, len(keys)], np.int32)), (1, most))
    columns = row.tocsc()
    return columns.data, columns.indptr


def _sort_rows(keys: Array) -> None:
    whole = len(keys) - len(keys) % _ROW
    keys[:whole].reshape(-1, _ROW).sort(axis=1)
    keys[whole:].sort()
