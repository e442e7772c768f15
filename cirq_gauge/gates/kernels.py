"""Gates applied to a state tensor in the order in which it lies in memory."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import cirq
import numpy as np


@contextlib.contextmanager
def _contiguous(args: cirq.ApplyUnitaryArgs) -> Iterator[tuple[np.ndarray, np.ndarray, list[int]]]:
    """C-ordered input and output, and the gate's axes in them. Cirq passes transposed views."""
    order = np.argsort(args.target_tensor.strides)[::-1].tolist()
    source = np.ascontiguousarray(args.target_tensor.transpose(order))
    buffer = args.available_buffer.transpose(order)
    out = buffer if buffer.flags.c_contiguous else np.empty_like(source)
    yield source, out, [order.index(axis) for axis in args.axes]
    if out is not buffer:
        buffer[...] = out


def apply_permutation(args: cirq.ApplyUnitaryArgs, sources: np.ndarray) -> np.ndarray:
    """Gives the state `j` of the last qudit the amplitude of `sources[..., j]`.

    With a control qudit, `sources` has a row for each of its values.
    """
    with _contiguous(args) as (source, out, axes):
        first, last = min(axes), max(axes)
        index = sources
        if len(axes) == 2:  # One index over the two qudits and whatever lies between them.
            between = math.prod(source.shape[first + 1 : last])
            outer, inner = between * source.shape[last], source.shape[last]
            controls = np.arange(len(sources))[:, None]
            if axes[0] == first:
                ends = controls * outer + sources
            else:
                ends = (sources.astype(np.intp) * outer + controls).T
            index = ends[:, None, :] + inner * np.arange(between)[:, None]
        shape = math.prod(source.shape[:first]), index.size, -1
        np.take(source.reshape(shape), index.ravel(), 1, out.reshape(shape), mode="clip")
    return args.available_buffer


def apply_matrix(args: cirq.ApplyUnitaryArgs, matrix: np.ndarray) -> np.ndarray:
    """Applies a one-qudit matrix through BLAS. Cirq's default is `einsum`, which does without."""
    with _contiguous(args) as (source, out, (axis,)):
        shape = math.prod(source.shape[:axis]), len(matrix), math.prod(source.shape[axis + 1 :])
        matrix = matrix.astype(source.dtype)
        if shape[2] == 1:
            np.matmul(source.reshape(shape[:2]), matrix.T, out=out.reshape(shape[:2]))
        else:
            np.matmul(matrix, source.reshape(shape), out=out.reshape(shape))
    return args.available_buffer


def apply_diagonal(args: cirq.ApplyUnitaryArgs, diagonal: np.ndarray) -> np.ndarray:
    """Multiplies each state of one qudit by its entry of `diagonal`, in place."""
    view = np.moveaxis(args.target_tensor, args.axes[0], -1)
    view *= diagonal.astype(view.dtype)
    return args.target_tensor
