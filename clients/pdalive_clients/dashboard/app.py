"""The web application, and the thread that serves it."""

import asyncio
import os
import socket
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web

from pdalive.errors import SettingsError
from pdalive_clients.connection import Address
from pdalive_clients.dashboard import builder, routes
from pdalive_clients.dashboard.access import Access, add_headers, guard
from pdalive_clients.dashboard.instrument import Instrument
from pdalive_clients.dashboard.routing import INSTRUMENTS, as_json, explain

_STATIC = Path(__file__).with_name("static")
# Windows takes these from its registry, where .js is often text/plain, and a browser then refuses a module.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def make_app(instruments: list[Instrument], access: Access, simulated: bool = False) -> web.Application:
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
    if (plotly := find_spec("plotly")) is None or plotly.origin is None:
        raise SettingsError("The dashboard draws with plotly, which is missing. Run: pip install plotly")
    files["plotly.min.js"] = Path(plotly.origin).with_name("package_data") / "plotly.min.js"

    async def static(request: web.Request) -> web.FileResponse:
        if (path := files.get(request.match_info.get("name", "index.html"))) is None:
            raise web.HTTPNotFound
        return web.FileResponse(path, headers={"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"})

    async def state(request: web.Request) -> web.Response:
        return as_json({"simulated": simulated, "instruments": [each.state() for each in instruments]})

    app = web.Application(middlewares=[guard(access), explain])
    app[INSTRUMENTS] = instruments
    app.on_response_prepare.append(add_headers)
    app.add_routes([web.get("/", static), web.get("/static/{name}", static), web.get("/api/state", state)])
    routes.add_routes(app)
    builder.add_routes(app)
    return app


@contextmanager
def serving(addresses: Sequence[Address], access: Access, simulated: bool = False) -> Iterator[str]:
    """Serves the dashboard from another thread, and gives its URL."""
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(access))
        port = listener.getsockname()[1]
        instruments = [stack.enter_context(closing(Instrument(address))) for address in addresses]
        app = make_app(instruments, replace(access, port=port), simulated)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        # Windows' default loop logs a traceback whenever a browser drops a connection.
        loop = stack.enter_context(closing(asyncio.SelectorEventLoop()))
        stack.enter_context(ThreadPoolExecutor(1)).submit(loop.run_forever)
        stack.callback(loop.call_soon_threadsafe, loop.stop)

        async def start() -> None:
            await runner.setup()
            await web.SockSite(runner, listener).start()

        asyncio.run_coroutine_threadsafe(start(), loop).result()
        stack.callback(lambda: asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result())
        yield access.url(port)


def _listen(access: Access) -> socket.socket:
    family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
    try:
        return socket.create_server((access.host, access.port), family=family)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None) or 0
        raise SettingsError(
            f"Cannot listen on {access.host}:{access.port} ({os.strerror(code) if code > 0 else error}). "
            "If a dashboard runs there already, use that; or give another --port."
        ) from error
