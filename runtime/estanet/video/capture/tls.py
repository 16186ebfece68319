"""Which certificates a camera may show. FFmpeg checks them, but gives no reason for a refusal."""

import errno
import io
import socket
import ssl
from base64 import b64encode
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import Request, urlopen

from estanet.errors import InputError
from estanet.video.capture.address import TLS_PORTS, Source

_TIMEOUT = 10.0  # seconds


def check_certificate(path: Path) -> None:
    """Refuses a file that holds none."""
    _context(path)


def tls_options(source: Source) -> dict[str, str]:
    """For FFmpeg. A camera that the source's certificate does not vouch for is refused here."""
    if source.scheme not in TLS_PORTS:
        return {}
    if source.certificate is None:
        system = ssl.get_default_verify_paths().cafile  # PyAV's build may look elsewhere
        return {"ca_file": system} if system else {}
    options = {"tls_verify": "1", "ca_file": str(source.certificate.absolute())}
    try:
        shown, fields = _handshake(source, checks_name=False)
        if _bare(shown) in _bare(source.certificate.read_text("latin-1")):
            # Its very own, so the name in it need not be the address. A maker's seldom is.
            names = _names(fields)
            return options | {"verifyhost": names[0]} if names else options
        _handshake(source, checks_name=True)
    except ssl.SSLCertVerificationError as error:
        cause = f"{source.certificate} does not vouch for it ({_reason(error)})"
        raise ConnectionRefusedError(errno.ECONNREFUSED, cause) from None
    return options


def playlist_opener(source: Source, checks_name: bool) -> Callable[..., io.BytesIO]:
    """`io_open` for HLS. FFmpeg would forget the certificate when it fetches a segment."""
    context = _context(source.certificate)
    context.check_hostname = checks_name

    def fetch(url: str, *_: object) -> io.BytesIO:
        parts = urlsplit(url)
        login, _at, host = parts.netloc.rpartition("@")
        request = Request(parts._replace(scheme="https", netloc=host).geturl())
        if login:
            password = b64encode(unquote_to_bytes(login)).decode()
            request.add_unredirected_header("Authorization", f"Basic {password}")
        try:
            with urlopen(request, timeout=_TIMEOUT, context=context) as answer:
                return io.BytesIO(answer.read())
        except (OSError, HTTPException):  # PyAV would print it; an empty file is a break too
            return io.BytesIO()

    return fetch


def distrust(source: Source) -> str | None:
    """Why the system does not trust a source that has no certificate of the user's, if so."""
    if source.scheme not in TLS_PORTS or source.certificate:
        return None
    try:
        _handshake(source, checks_name=True)
    except ssl.SSLCertVerificationError as error:
        return (
            f"its certificate is not trusted ({_reason(error)}); if it is the camera's own, save "
            "it as a PEM file and add the option #certificate=FILE"
        )
    except OSError:
        pass
    return None


def _context(certificate: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.set_ciphers("DEFAULT")  # Python's own choice leaves out those of many cameras
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if certificate is None:
        context.load_default_certs()
        return context
    try:
        context.load_verify_locations(certificate)
    except ssl.SSLError:
        raise InputError(
            f"{certificate} holds no certificate; save one as PEM, with -----BEGIN CERTIFICATE-----"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read the certificate {certificate}: {error.strerror}") from None
    return context


def _handshake(source: Source, checks_name: bool) -> tuple[str, dict[str, Any]]:
    """The certificate that the camera shows: as PEM, and its fields. No password is sent."""
    context = _context(source.certificate)
    context.check_hostname = checks_name
    try:
        url = urlsplit(source.location)
        address = url.hostname, url.port or TLS_PORTS[source.scheme]
    except ValueError:
        raise ConnectionRefusedError(errno.EINVAL, "its host or port cannot be read") from None
    with (
        socket.create_connection(address, _TIMEOUT) as plain,
        context.wrap_socket(plain, server_hostname=url.hostname) as secure,
    ):
        shown = ssl.DER_cert_to_PEM_cert(secure.getpeercert(binary_form=True) or b"")
        return shown, secure.getpeercert() or {}


def _names(fields: dict[str, Any]) -> list[str]:
    hosts = [name for kind, name in fields.get("subjectAltName", ()) if kind[:2] in ("DN", "IP")]
    subject = dict(pair for part in fields.get("subject", ()) for pair in part)
    return [name.strip() for name in (*hosts, subject.get("commonName")) if name]


def _bare(pem: str) -> str:
    return "".join(pem.split())


def _reason(error: ssl.SSLCertVerificationError) -> str:
    return error.verify_message.rstrip(".")
