"""The pipe through which the workers of a `ProcessPoolExecutor` reply."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor


def close_own_end(executor: ProcessPoolExecutor) -> bool:
    """Closes this process's writing end, once every worker has forked. Returns whether it could.

    If the workers are killed in the midst of a long reply, the pool then sees the pipe end.
    Otherwise it would wait for the rest of that reply for ever.
    """
    writer = getattr(getattr(executor, "_result_queue", None), "_writer", None)
    if writer is not None:
        writer.close()
    return writer is not None
