"""Large messages are read in another process, and none is lost with that."""

import os
from queue import SimpleQueue

import pytest

pytest.importorskip("rclpy")

from nls_motion.ros.nodes.worker import LARGE, Worker


def read(messages):
    """Say which process has read each. One that is meant for another process ends this one."""
    if any(reader not in (None, os.getpid()) for reader in messages):
        os._exit(1)
    return [os.getpid()] * len(messages)


def test_only_large_ones_go_elsewhere_and_one_that_ends_that_process_is_read_here():
    done = SimpleQueue()
    worker = Worker(read, lambda readers: readers and done.put(readers[0]))
    readers = []
    try:
        for message, size in (
            (None, 1),
            (None, 2 * LARGE),
            (os.getpid(), 2 * LARGE),
            (None, 2 * LARGE),
        ):
            worker.put(message, size)
            readers.append(done.get(timeout=120))
    finally:
        worker.close()
    assert [reader == os.getpid() for reader in readers] == [True, False, True, False]
