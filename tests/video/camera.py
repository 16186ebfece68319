"""Cameras on loopback: RTSP (RFC 2326 and 6184) with a password, and HTTP."""

import base64
import re
import socket
import ssl
import struct
import threading
import time
from contextlib import contextmanager, suppress
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import av

from tests.video.support import scene

PASSWORD = "s3cret-Pw"
_SDP = (
    "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=camera\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
    "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n"
    "a=control:track\r\n"
)


def secured(listener, certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, certificate.with_suffix(".key"))
    return context.wrap_socket(listener, server_side=True)


class Camera:
    """Films `draw(seconds since it was made)` in real time. It ends after `lifetime` seconds."""

    def __init__(self, draw=scene, fps=30, lifetime=60, tcp_refusal=None, certificate=None):
        """With `tcp_refusal`, the status that it answers to TCP, it sends over UDP alone."""
        self._draw, self._fps, self._tcp_refusal = draw, fps, tcp_refusal
        self._udp = socket.socket(type=socket.SOCK_DGRAM)
        self._udp.bind(("127.0.0.1", 0))
        self._began = time.monotonic()
        self._deadline = self._began + lifetime
        self._listener = socket.create_server(("127.0.0.1", 0))
        if certificate:
            self._listener = secured(self._listener, certificate)
        self._listener.settimeout(0.05)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self.host = f"127.0.0.1:{self._listener.getsockname()[1]}"
        scheme = "rtsps" if certificate else "rtsp"
        self.url = f"{scheme}://admin:{PASSWORD}@{self.host}/live?token={PASSWORD}"
        self.is_cut = False  # then it hangs up on everyone
        self.plays = 0

    def now(self):
        return time.monotonic() - self._began

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._deadline = 0
        self._thread.join(10)
        self._listener.close()
        self._udp.close()

    def _is_on(self):
        return not self.is_cut and time.monotonic() < self._deadline

    def _serve(self):
        while time.monotonic() < self._deadline:
            with suppress(OSError), self._listener.accept()[0] as client:
                client.settimeout(5)
                if self._is_on() and self._negotiate(client):
                    self.plays += 1
                    self._play(client)

    def _negotiate(self, client):
        login = base64.b64encode(f"admin:{PASSWORD}".encode()).decode()
        while request := client.recv(4096).decode():
            status, fields, body = "200 OK", ["Session: 1"], ""
            if login not in request:
                status, fields = "401 Unauthorized", ['WWW-Authenticate: Basic realm="camera"']
            elif request.startswith("DESCRIBE"):
                fields, body = ["Content-Type: application/sdp"], _SDP
            elif ports := re.search(r"client_port=(\d+)-\d+", request):
                self._udp.connect(("127.0.0.1", int(ports[1])))
                own = self._udp.getsockname()[1]
                fields.append(f"Transport: RTP/AVP;unicast;{ports[0]};server_port={own}-{own}")
            elif request.startswith("SETUP") and self._tcp_refusal:
                status = self._tcp_refusal
            elif request.startswith("SETUP"):
                fields.append("Transport: RTP/AVP/TCP;unicast;interleaved=0-1")
            fields += [re.search(r"CSeq: \d+", request)[0], f"Content-Length: {len(body)}"]
            client.sendall("\r\n".join([f"RTSP/1.0 {status}", *fields, "", body]).encode())
            if request.startswith("PLAY") and login in request:
                return True
        return False

    def _play(self, client):
        encoder = av.CodecContext.create("libx264", "w")
        encoder.height, encoder.width, _ = self._draw(0).shape
        encoder.pix_fmt, encoder.time_base, encoder.gop_size = "yuv420p", Fraction(1, 90000), 10
        encoder.framerate, encoder.thread_count = Fraction(self._fps), 1
        encoder.options = {"preset": "ultrafast", "tune": "zerolatency"}
        start, sequence = self.now(), 0
        while self._is_on():
            now = self.now()
            frame = av.VideoFrame.from_ndarray(self._draw(now), format="rgb24")
            frame.pts = round((now - start) * 90000)  # each connection counts from zero again
            for packet in encoder.encode(frame):
                units = re.split(b"\0?\0\0\1", bytes(packet))[1:]
                for number, unit in enumerate(units, 1):
                    kind = 96 | (number == len(units)) << 7
                    rtp = struct.pack("!BBHII", 0x80, kind, sequence % 65536, packet.pts, 1) + unit
                    if self._tcp_refusal:
                        self._udp.send(rtp)
                    else:
                        client.sendall(struct.pack("!cBH", b"$", 0, len(rtp)) + rtp)
                    sequence += 1
            time.sleep(max(0, now + 1 / self._fps - self.now()))


@contextmanager
def web_server(answer, certificate=None):
    """Gives its URL. `answer(path)` is a content type, and bytes or an iterator of bytes."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            kind, body = answer(self.path)
            self.send_response(200)
            self.send_header("Content-Type", kind)
            if isinstance(body, bytes):
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            with suppress(OSError):
                for part in [body] if isinstance(body, bytes) else body:
                    self.wfile.write(part)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            server.socket = secured(server.socket, certificate)
            server.handle_error = lambda *_: None  # a client that only shakes hands
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
