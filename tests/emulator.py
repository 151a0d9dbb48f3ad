"""moto's S3 emulator on loopback, behind a layer that counts requests and can spoil them."""

import logging
import os
import threading
from contextlib import contextmanager
from functools import cache

import aiobotocore.httpsession
import botocore.loaders
import botocore.session
import fsspec
from werkzeug.serving import make_server

KEY, SECRET = "dummy-key-id", "dummy-secret-key"


class Emulator:
    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app

        self.app, self.lock = create_backend_app("s3"), threading.Lock()
        self.requests, self.bytes_sent = 0, 0
        self.revoked = None  # A key that is refused.
        self.expired = None  # A key whose token has run out.
        self.faults = iter(())  # Each range request takes the next: None, a name, or a function to call first.

    def __call__(self, environ, start_response):
        with self.lock:
            self.requests += 1
            fault = next(self.faults, None) if "HTTP_RANGE" in environ else None
        if self.revoked and self.revoked in environ.get("HTTP_AUTHORIZATION", ""):
            fault = "refused"
        if self.expired and self.expired in environ.get("HTTP_AUTHORIZATION", ""):
            start_response("400 Bad Request", [("Content-Type", "application/xml")])
            return [] if environ["REQUEST_METHOD"] == "HEAD" else [b"<Error><Code>ExpiredToken</Code></Error>"]
        if callable(fault):
            fault()
        if fault in ("throttled", "refused"):
            status, code = ("503 Slow Down", "SlowDown") if fault == "throttled" else ("403 Forbidden", "AccessDenied")
            start_response(status, [("Content-Type", "application/xml")])
            return [f"<Error><Code>{code}</Code><Message>{code} for {KEY}</Message></Error>".encode()]
        head = []
        body = b"".join(self.app(environ, lambda *given: head.extend(given[:2])))
        status, headers = head
        if fault in ("dropped", "short"):
            body = body[: len(body) // 2]
        if fault == "short":
            headers = [(name, str(len(body)) if name.lower() == "content-length" else value) for name, value in headers]
        with self.lock:
            self.bytes_sent += len(body)
        start_response(status, headers)
        return [body]


def leads_elsewhere(variable):
    """Whether this variable of the environment could send a request to another server."""
    return variable.upper().startswith(("AWS_", "FSSPEC_")) or "PROXY" in variable.upper()


def hasten_new_clients():
    """Each S3 client would read the service models again, and certificates, which plain HTTP does not need."""
    botocore.session.create_loader = cache(botocore.loaders.create_loader)
    aiobotocore.httpsession.get_cert_path = lambda _verify: None


@contextmanager
def running_emulator():
    """The environment names its endpoint and dummy credentials, and turns off every other place to look."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    emulator = Emulator()
    server, before = make_server("127.0.0.1", 0, emulator, threaded=True), dict(os.environ)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    configured = dict(fsspec.config.conf)
    fsspec.config.conf.clear()
    for name in list(filter(leads_elsewhere, os.environ)):
        del os.environ[name]
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.server_port}",
        AWS_ACCESS_KEY_ID=KEY,
        AWS_SECRET_ACCESS_KEY=SECRET,
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    )
    try:
        import s3fs

        emulator.files = s3fs.S3FileSystem(
            endpoint_url=os.environ["AWS_ENDPOINT_URL"], skip_instance_cache=True, use_listings_cache=False
        )
        s3fs.S3FileSystem.clear_instance_cache()  # A cached client would have an earlier emulator's port.
        if not emulator.files.exists("bucket"):
            emulator.files.mkdir("bucket")
        yield emulator
    finally:
        server.shutdown()
        fsspec.config.conf.update(configured)
        os.environ.clear()
        os.environ.update(before)
