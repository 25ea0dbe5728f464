"""What the page asks about an instrument's runs and calibrations."""

from aiohttp import web

from pdalive_clients.dashboard.routing import as_json, number, with_remote


def add_routes(app: web.Application) -> None:
    app.router.add_get("/api/{instrument}/runs", _runs)


async def _runs(request: web.Request) -> web.Response:
    search, limit = request.query.get("search", ""), int(number(request, "limit", 100))
    return as_json(await with_remote(request, lambda remote: remote.results(search, limit)))
