"""Only this server's own page may speak to it, and that page may speak to nothing else."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; frame-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "cross-origin-resource-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guard:
    """Host defeats a name that is rebound to loopback, and Origin a request from another site's page."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        # A browser leaves HTTP's own port unsaid.
        self._hosts = {name + f":{port}" * (port != 80) for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # The page uses none.
        elif scope["type"] == "http" and not self._is_own(scope):
            await PlainTextResponse("Only this server's own page may ask.", 403)(scope, receive, with_headers)
        else:
            await self._app(scope, receive, with_headers)

    def _is_own(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        host, origin = headers.get("host"), headers.get("origin")
        only_reads = origin is None and scope["method"] in ("GET", "HEAD")
        return host in self._hosts and (only_reads or origin == f"http://{host}")
