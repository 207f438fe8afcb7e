"""A moto server on loopback whose answers a test can take over."""

import itertools
import logging
import os
import threading
from contextlib import contextmanager

import pytest


class FlakyS3:
    """WSGI middleware. `disturb(number, carry_out)` returns a status and its code, or None."""

    def __init__(self, app):
        self._app = app
        self.reset()

    def reset(self, disturb=None):
        self.disturb, self._numbers, self.requests = disturb, itertools.count(1), 0

    def __call__(self, environ, start_response):
        self.requests = number = next(self._numbers)

        def carry_out():
            list(self._app(environ, lambda *_: None))

        if not (failure := self.disturb and self.disturb(number, carry_out)):
            return self._app(environ, start_response)
        status, code = failure
        start_response(f"{status} {code}", [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()]


@contextmanager
def flaky_s3():
    """Yield the middleware and a filesystem with the bucket `surveys`, and lead clients there."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        import fsspec
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        flaky = FlakyS3(DomainDispatcherApplication(create_backend_app))
        server = make_server("127.0.0.1", 0, flaky, threaded=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        endpoint = f"http://127.0.0.1:{server.server_port}"
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setenv("FSSPEC_S3_ENDPOINT_URL", endpoint)
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
        filesystem = fsspec.filesystem("s3", use_listings_cache=False)
        filesystem.mkdir("surveys")
        try:
            yield flaky, filesystem
        finally:
            server.shutdown()
