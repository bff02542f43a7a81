"""An S3 look-alike on loopback."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit


def key(end, product="QIND_RATE"):
    return f"{end:%Y/%m/%d}/OPERA/COMP/OPERA@{end:%Y%m%dT%H%M}@0@{product}.h5"


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, body, cut=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:cut])

    def listing(self, query):
        objects = self.server.objects
        keys = sorted(name for name in objects if name.startswith(query["prefix"][0]))
        first = int(query.get("continuation-token", [0])[0])
        items = "".join(
            f"<Contents><Key>{name}</Key><Size>{len(objects[name])}</Size>"
            f'<ETag>"{hashlib.md5(objects[name]).hexdigest()}"</ETag></Contents>'
            for name in keys[first : first + 2]
        )
        more = f"<IsTruncated>{str(first + 2 < len(keys)).lower()}</IsTruncated>"
        more += f"<NextContinuationToken>{first + 2}</NextContinuationToken>"
        return f'<ListBucketResult xmlns="urn:s3">{more}{items}</ListBucketResult>'.encode()

    def do_HEAD(self):
        if self.server.signature:
            self.answer(403, b"")
            return
        body = self.server.objects[self.path.removeprefix("/bucket/")]
        self.server.requests.append(("HEAD", None))
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("ETag", f'"{hashlib.md5(body).hexdigest()}"')
        self.end_headers()

    def do_GET(self):
        url = urlsplit(self.path)
        name, offset = unquote(url.path).removeprefix("/bucket/"), self.headers.get("Range")
        self.server.requests.append((name, offset))
        if self.server.signature not in (None, url.query):
            return self.answer(403, b"<Error/>")
        faults = self.server.faults.get(name)
        fault = faults.pop(0) if faults else None
        if isinstance(fault, int):
            return self.answer(fault, b"<Error/>")
        if fault == "portal":
            return self.answer(200, b"<html>Please log in</html>")
        body = self.server.objects[name] if name else self.listing(parse_qs(url.query))
        body = body[int(offset[6:-1]) :] if offset else body
        body = bytes(len(body)) if fault == "garbled" else body
        return self.answer(206 if offset else 200, body, len(body) // 2 if fault == "cut" else None)


@contextmanager
def serving():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.objects, server.faults, server.requests, server.signature = {}, {}, [], None
    server.url = f"http://127.0.0.1:{server.server_port}/bucket"
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()
