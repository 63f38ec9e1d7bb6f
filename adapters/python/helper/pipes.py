"""Runs the server on stdin and stdout, under CPython."""

from __future__ import annotations

import asyncio
import os

from .server import Server


def die_with_host(requests: int, replies: int) -> None:
    """Forks a watcher that ends this process group when the host's pipe closes. A thread could be starved."""
    import select
    import signal

    if not hasattr(os, "fork") or not hasattr(select, "poll") or os.fork():
        return
    os.close(replies)
    watcher = select.poll()
    watcher.register(requests, select.POLLHUP)
    watcher.poll()
    os.killpg(0, signal.SIGKILL)


def serve() -> None:
    # The protocol moves to private descriptors, so that no print, C extension or subprocess can touch it.
    requests, replies = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    die_with_host(requests, replies)
    server, loop = Server(), asyncio.new_event_loop()
    with open(requests, "rb") as lines, open(replies, "wb") as output:
        for line in lines:
            asyncio.set_event_loop(loop)
            output.write(loop.run_until_complete(server.answer(line.decode())).encode() + b"\n")
            output.flush()
