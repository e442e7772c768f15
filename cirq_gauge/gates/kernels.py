"""Gates applied to a state tensor in the order in which it lies in memory.

Each kernel reshapes the tensor, with no copy, to a few named axes. `before` stands for all axes
ahead of the gate's, `between` for those among them, and `after` for the rest.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import cirq
import numpy as np


@contextlib.contextmanager
def _contiguous(args: cirq.ApplyUnitaryArgs) -> Iterator[tuple[np.ndarray, np.ndarray, list[int]]]:
    """Gives C-ordered input and output, and the gate's axes there. Cirq passes other orders."""
    order = np.argsort(args.target_tensor.strides)[::-1].tolist()
    source = np.ascontiguousarray(args.target_tensor.transpose(order))
    buffer = args.available_buffer.transpose(order)
    out = buffer if buffer.flags.c_contiguous else np.empty_like(source)
    yield source, out, [order.index(axis) for axis in args.axes]
    if out is not buffer:
        buffer[...] = out


def apply_permutation(args: cirq.ApplyUnitaryArgs, sources: np.ndarray) -> np.ndarray:
    """Permutes the states of the last qudit, under the control c of the first if there are two.

    ::

        out[before, j, after]             = in[before, sources[j], after]
        out[before, c, between, j, after] = in[before, c, between, sources[c, j], after]

    The middle axes count as one, so that either is a single `np.take`.
    """
    with _contiguous(args) as (source, out, axes):
        first, last = min(axes), max(axes)
        index = sources
        if len(axes) == 2:
            between = math.prod(source.shape[first + 1 : last])
            # The strides of the middle axes. That of the last is 1.
            between_stride = source.shape[last]
            first_stride = between * between_stride
            controls = np.arange(len(sources))[:, None]
            targets = sources.astype(np.intp)
            if axes[0] == first:
                ends = controls * first_stride + targets
            else:
                ends = (targets * first_stride + controls).T
            index = ends[:, None, :] + np.arange(between)[:, None] * between_stride
        shape = math.prod(source.shape[:first]), index.size, -1
        np.take(source.reshape(shape), index.ravel(), 1, out.reshape(shape), mode="clip")
    return args.available_buffer


def apply_matrix(args: cirq.ApplyUnitaryArgs, matrix: np.ndarray) -> np.ndarray:
    """Computes out[before, i, after] = sum_j matrix[i, j] in[before, j, after].

    It goes through BLAS. Cirq's default is `einsum`, which does without.
    """
    with _contiguous(args) as (source, out, (axis,)):
        before = math.prod(source.shape[:axis])
        after = math.prod(source.shape[axis + 1 :])
        matrix = matrix.astype(source.dtype)
        if after == 1:
            np.matmul(source.reshape(before, -1), matrix.T, out=out.reshape(before, -1))
        else:
            shape = before, len(matrix), after
            np.matmul(matrix, source.reshape(shape), out=out.reshape(shape))
    return args.available_buffer


def apply_diagonal(args: cirq.ApplyUnitaryArgs, diagonal: np.ndarray) -> np.ndarray:
    """Computes out[before, j, after] = diagonal[j] in[before, j, after], in place."""
    view = np.moveaxis(args.target_tensor, args.axes[0], -1)
    view *= diagonal.astype(view.dtype)
    return args.target_tensor
