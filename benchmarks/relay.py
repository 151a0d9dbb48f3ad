"""A relay on loopback to PostgreSQL's local socket, limited to a number of bits a second in each direction."""

import multiprocessing
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sa

from local_postgres import socket_of

BUFFER = 2**18


def pump(source: socket.socket, target: socket.socket, bits_per_second: float) -> None:
    """Like a wire, it cannot save up the time that it stands idle, beyond one buffer's worth."""
    free_at = 0.0
    buffer = memoryview(bytearray(BUFFER))
    with suppress(OSError):
        while size := source.recv_into(buffer):
            free_at = max(free_at, time.perf_counter() - 8 * BUFFER / bits_per_second) + 8 * size / bits_per_second
            time.sleep(max(0, free_at - time.perf_counter()))
            target.sendall(buffer[:size])
        target.shutdown(socket.SHUT_WR)


def serve(listener: socket.socket, path: str, bits_per_second: float) -> None:
    while True:
        client = listener.accept()[0]
        server = socket.socket(socket.AF_UNIX)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server.connect(path)
        for ends in ((client, server), (server, client)):
            threading.Thread(target=pump, args=(*ends, bits_per_second), daemon=True).start()


@contextmanager
def to_postgres(url: str, bits_per_second: float) -> Iterator[str]:
    """Gives the URL through the relay, which has a process of its own so as not to share the client's interpreter."""
    path = socket_of(url)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.get_context("spawn").Process(target=serve, args=(listener, path, bits_per_second))
        process.start()
        try:
            port = listener.getsockname()[1]
            yield sa.make_url(url).set(host="127.0.0.1", port=port, query={}).render_as_string()
        finally:
            process.kill()
            process.join()
