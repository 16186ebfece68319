"""Decides who may reach the station, before any route sees a request."""

import hashlib
import hmac
import ipaddress
import re
import socket
from pathlib import Path
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from estanet.station.config import Config, is_loopback

PAGES = ("/", "/supervisor", "/docs")
_LOGIN = Path(__file__).with_name("static") / "login.html"
_OPEN = ("/static/station.css", "/static/login.js", "/static/icon.svg")
_COOKIE_SECONDS = 400 * 86400  # the most that browsers keep
_POLICY = "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; frame-ancestors 'none'"
_DOCS_POLICY = f"{_POLICY}; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}


class Guard:
    """Checks Host against DNS rebinding, Origin against other sites' pages, and then the token."""

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app, self._token, self._is_tls = app, config.token, config.tls is not None
        machine, address = socket.gethostname().lower(), config.listen[0].lower()
        own = () if is_loopback(address) else (machine, f"{machine}.local", address)
        self._names = {"localhost", *own, *config.hosts}
        # A browser keeps what the token gives, not the token. Cookies ignore ports, so two
        # stations on a machine need two names.
        self._pass = hmac.new((config.token or "").encode(), b"pass", hashlib.sha256).hexdigest()
        self._cookie = f"estanet_{config.listen[1]}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                policy = _DOCS_POLICY if scope["path"] == "/docs" else _POLICY
                headers.update({**_HEADERS, "Content-Security-Policy": policy})
                is_static = scope["path"].startswith("/static")
                headers["Cache-Control"] = "no-cache" if is_static else "no-store"
            await send(message)

        answer = self._own_answer(Request(scope)) or self._app
        await answer(scope, receive, send_with_headers)

    def _own_answer(self, request: Request) -> Response | None:
        path, host = request.scope["path"], request.headers.get("host", "").lower()
        if not self._is_own(host):
            return _refusal(400, "this Host is not the station's; add it to hosts in the config")
        if _is_foreign(request, host):
            return _refusal(403, "pages of other sites may not use the station")
        if self._token is None or path in _OPEN:
            return None
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        linked = request.query_params.get("token", "")
        is_bearer = scheme.lower() == "bearer" and _same(bearer.strip(), self._token)
        if path == "/session" and is_bearer:
            return self._with_cookie(Response(status_code=204))
        if _same(linked, self._token):
            if path not in PAGES:
                return None
            rest = urlencode([each for each in request.query_params.items() if each[0] != "token"])
            return self._with_cookie(RedirectResponse(f"{path}?{rest}".rstrip("?"), 303))
        if is_bearer or _same(request.cookies.get(self._cookie, ""), self._pass):
            return None
        refusal = _refusal(401, "send the station's token as Authorization: Bearer TOKEN")
        if path in PAGES:
            refusal = HTMLResponse(_LOGIN.read_bytes(), 401)
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal

    def _is_own(self, host: str) -> bool:
        found = re.fullmatch(r"(?:\[([^]]+)\]|([^:]+))(?::\d+)?", host)
        name = (found[1] or found[2]) if found else ""
        try:  # rebinding needs a name, so a station with a token answers at any address
            return ipaddress.ip_address(name).is_loopback or self._token is not None
        except ValueError:
            return name in self._names

    def _with_cookie(self, response: Response) -> Response:
        response.set_cookie(
            self._cookie, self._pass, _COOKIE_SECONDS, secure=self._is_tls, httponly=True
        )
        return response


def _is_foreign(request: Request, host: str) -> bool:
    """Another site may link to a page, and do nothing else."""
    headers = request.headers
    if "origin" in headers:
        return headers["origin"].lower() not in (f"http://{host}", f"https://{host}")
    is_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not is_link


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(), secret.encode())


def _refusal(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)
