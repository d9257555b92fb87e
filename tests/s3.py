"""S3 on loopback: moto's server, and a proxy in front of it that fails on demand.

Import the fixtures that a test module needs: ``from tests.s3 import bucket, proxy  # noqa: F401``.
"""

import atexit
import http.client
import logging
import threading
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import boto3
import pytest
from moto.server import ThreadedMotoServer

KEY = "DUMMYACCESSKEY123456"
SECRET = "dummy/secret+0123456789abcdef"


@cache
def endpoint():
    """The address of this process's server, which starts on first use."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    atexit.register(server.stop)
    return f"http://127.0.0.1:{server.get_host_and_port()[1]}"


def options_for(address):
    return {"key": KEY, "secret": SECRET, "endpoint_url": address}


class Bucket:
    """A new, empty bucket. ``options`` are the storage options that reach it."""

    def __init__(self):
        self.name = f"plmm-{uuid.uuid4().hex[:12]}"
        self.options = options_for(endpoint())
        self.client = boto3.client(
            "s3",
            endpoint_url=endpoint(),
            aws_access_key_id=KEY,
            aws_secret_access_key=SECRET,
            region_name="us-east-1",
        )
        self.client.create_bucket(Bucket=self.name)

    def url(self, key):
        return f"s3://{self.name}/{key}"

    def put(self, key, content):
        self.client.put_object(Bucket=self.name, Key=key, Body=content)

    def upload(self, folder, prefix):
        for path in folder.rglob("*"):
            if path.is_file():
                self.put(f"{prefix}/{path.relative_to(folder).as_posix()}", path.read_bytes())
        return self.url(prefix)

    def names(self, prefix=""):
        pages = self.client.get_paginator("list_objects_v2").paginate(
            Bucket=self.name, Prefix=prefix
        )
        return [entry["Key"] for page in pages for entry in page.get("Contents", [])]

    def objects(self, prefix=""):
        return {
            key: self.client.get_object(Bucket=self.name, Key=key)["Body"].read()
            for key in self.names(prefix)
        }

    def empty(self, prefix=""):
        for key in self.names(prefix):
            self.client.delete_object(Bucket=self.name, Key=key)

    def remove(self):
        self.empty()
        self.client.delete_bucket(Bucket=self.name)


@pytest.fixture
def bucket():
    return Bucket()


@dataclass(frozen=True)
class Refusal:
    """An S3 error response."""

    status: int
    code: str
    message: str = "As the test asked"


DROP = "close the connection without an answer"
TRUNCATE = "close the connection halfway through the body"


class _Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = (self.command, unquote(self.path))
        self.server.requests.append(request)
        fault = self.server.fault(*request)
        self.close_connection = fault in (DROP, TRUNCATE)
        if fault == DROP:
            return
        if isinstance(fault, Refusal):
            content = f"<Error><Code>{fault.code}</Code><Message>{fault.message}</Message></Error>"
            status, content = fault.status, content.encode()
            headers = [("Content-Length", str(len(content)))]
        else:
            upstream = http.client.HTTPConnection(urlsplit(endpoint()).netloc)
            forwarded = {k: v for k, v in self.headers.items() if k.lower() != "expect"}
            upstream.request(self.command, self.path, body, forwarded)
            answer = upstream.getresponse()
            status, headers, content = answer.status, answer.getheaders(), answer.read()
            upstream.close()
        self.send_response_only(status)
        for name, value in headers:
            if name.lower() != "connection":
                self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content[: len(content) // 2] if fault == TRUNCATE else content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


class Proxy(ThreadingHTTPServer):
    """Relays to the server, unless ``fault(method, path)`` gives a Refusal, DROP or TRUNCATE."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.requests = []
        self.fault = lambda method, path: None
        self.options = options_for(f"http://127.0.0.1:{self.server_port}")

    def handle_error(self, request, client_address):
        """Clients that a test kills leave broken connections, which are no error."""


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


@pytest.fixture
def proxy():
    with serving(Proxy()) as server:
        yield server
