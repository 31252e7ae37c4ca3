"""The server. It keeps no design and computes nothing: the page holds the text, and the worker answers."""

import asyncio
import json
import socket
import threading
from pathlib import Path
from typing import Any

import tomlkit
import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send

import ray_ssd
from ray_ssd.app.guard import Guard
from ray_ssd.app.jobs import JOBS
from ray_ssd.app.worker import Worker, line_of

_LOOPBACK = "127.0.0.1"
_FIRST_STARTER = "linear"
# Room for the largest pilot file in base 64. The API then holds each kind of file to its own limit.
MAX_REQUEST_BYTES = 28_000_000
_STUDY_FILES = ("report.html", "summary.csv")
_STUDY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"


def serve(file: str | None, port: int) -> None:
    study = _study_in(file) if file and Path(file).is_dir() else None
    starters = ray_ssd.starters()
    first = {"name": f"{_FIRST_STARTER}.toml", "text": starters[_FIRST_STARTER], "warnings": ()}
    opening = {
        # Those that bring code, or are about a study, have no place on the page.
        "starters": {name: text for name, text in starters.items() if name not in ("custom", "study")},
        **(_design_in(file) if file and not study else first),
        "study": study and study.name,
    }
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise ray_ssd.InputError(f"--port {port}: {error.strerror}. Choose another, or 0 for any.") from None
    # Otherwise an answer's lines wait for each other's acknowledgements.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    worker = Worker()
    app = Guard(_application(opening, study, worker), port)
    print(f"Open http://{_LOOPBACK}:{port}/ in a browser. Ctrl-C stops it.", flush=True)
    _Server(app, worker).run([listener])


class _Server(uvicorn.Server):
    def __init__(self, app: Guard, worker: Worker) -> None:
        super().__init__(uvicorn.Config(app, log_level="warning", proxy_headers=False, lifespan="off"))
        self._worker = worker

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """The worker goes first, since the server waits for every answer to end."""
        self._worker.close()
        await super().shutdown(sockets)


def _study_in(folder: str) -> Path:
    """With its report written again. A custom model is refused here, as it is everywhere on the page."""
    try:
        tables = json.loads(Path(folder, "manifest.json").read_bytes())["study"].items()
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise ray_ssd.InputError(f"{folder}: not a study folder: it has no readable manifest.json.") from None
    # A family is named by a text, and TOML cannot hold all the rest.
    texts = {
        name: {key: value for key, value in table.items() if isinstance(value, str)}
        for name, table in tables
        if isinstance(table, dict)
    }
    try:
        ray_ssd.describe(tomlkit.dumps(texts))
    except ray_ssd.InputError:
        raise ray_ssd.InputError(
            f"{folder}: this study has a custom model, which is Python code, and no code is run from here. "
            "If you trust the folder, give it to `ray-ssd report`."
        ) from None
    return Path(ray_ssd.report_study(folder).path)


def _design_in(file: str) -> dict[str, Any]:
    try:
        with open(file, "rb") as stream:
            form = ray_ssd.describe(stream.read(MAX_REQUEST_BYTES))
    except OSError as error:
        raise ray_ssd.InputError(f"{file}: cannot be read: {error.strerror}.") from None
    except ray_ssd.InputError as error:
        raise ray_ssd.InputError(f"{file}: {str(error).removeprefix('The file: ')}") from None
    return {"name": Path(file).name, "text": form.text, "warnings": form.warnings}


def _application(opening: dict[str, Any], study: Path | None, worker: Worker) -> Starlette:
    async def start(_: Request) -> Response:
        return JSONResponse(opening)

    async def of_study(request: Request) -> Response:
        if study is None or (name := request.path_params["name"]) not in _STUDY_FILES:
            return Response(status_code=404)
        return FileResponse(study / name, headers={"content-security-policy": _STUDY_POLICY})

    routes = [
        Route("/start", start),
        Route("/jobs/{job}", _job, methods=["POST"]),
        Route("/study/{name}", of_study),
        Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True)),
    ]
    app = Starlette(routes=routes)
    app.state.worker = worker
    return app


async def _job(request: Request) -> Response:
    if (job := request.path_params["job"]) not in JOBS:
        return Response(status_code=404)
    body = bytearray()
    while True:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            return Response(status_code=400)
        body += message.get("body", b"")
        if len(body) > MAX_REQUEST_BYTES:
            return Response(line_of({"error": "This is larger than any file may be."}), 413)
        if not message.get("more_body"):
            return _Events(request.app.state.worker, job, bytes(body))


class _Events(Response):
    """A job's events, a line of JSON each. The job stops when its page hangs up."""

    def __init__(self, worker: Worker, job: str, request: bytes) -> None:
        super().__init__()
        self._worker, self._job, self._request = worker, job, request

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        loop, unwanted = asyncio.get_running_loop(), threading.Event()
        lines: asyncio.Queue[bytes] = asyncio.Queue()

        def emit(line: bytes) -> None:
            loop.call_soon_threadsafe(lines.put_nowait, line)

        # With the request read, only its end is left to receive.
        hang_up = asyncio.ensure_future(receive())
        hang_up.add_done_callback(lambda _: unwanted.set())
        work = loop.run_in_executor(None, self._worker.run, self._job, self._request, emit, unwanted)
        work.add_done_callback(lambda _: lines.put_nowait(b""))
        try:
            headers = [(b"content-type", b"application/x-ndjson")]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
            while line := await lines.get():
                await send({"type": "http.response.body", "body": line, "more_body": True})
            await send({"type": "http.response.body"})
        finally:
            hang_up.cancel()
