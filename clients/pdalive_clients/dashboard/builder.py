"""The method builder's routes."""

from aiohttp import web


def add_routes(app: web.Application) -> None:
    pass
