"""A way to the test's PostgreSQL server that can be frozen or slowed, which leaves the server to other tests."""

import socket
import socketserver
import threading
import time
from contextlib import suppress

from sqlalchemy import make_url


class Relay(socketserver.ThreadingTCPServer):
    """While `flowing` is clear it takes connections and bytes and answers nothing, like a frozen server."""

    daemon_threads, request_queue_size = True, 256

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), None)
        self._target, self.flowing, self.connect_seconds = make_url(url), threading.Event(), 0
        self.url = self._target.set(host="127.0.0.1", port=self.server_address[1]).render_as_string(hide_password=False)
        self.flowing.set()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.flowing.set()
        self.shutdown()
        self.server_close()

    def finish_request(self, client, _):
        time.sleep(self.connect_seconds)
        with socket.create_connection((self._target.host, self._target.port or 5432)) as server:
            back = threading.Thread(target=self._copy, args=(server, client), daemon=True)
            back.start()
            self._copy(client, server)
            back.join()

    def _copy(self, source, target):
        with suppress(OSError):
            while data := source.recv(2**16):
                self.flowing.wait()
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
