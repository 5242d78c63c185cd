"""Puts the routes together, behind the guards."""

from __future__ import annotations

from importlib.metadata import version

from fastapi import APIRouter, FastAPI

from zbroker.web import api, assets, pages
from zbroker.web.guards import Guards
from zbroker.web.oai import routes as oai
from zbroker.web.problems import EXPLAINED, explain_problem
from zbroker.web.sru import routes as sru
from zbroker.web.state import WebState

ROUTERS: list[APIRouter] = [*pages.ROUTERS, assets.router, *api.ROUTERS, sru.router, oai.router]


def make_app(state: WebState) -> Guards:
    """The whole ASGI application."""
    app = FastAPI(
        title=state.settings.title,
        version=version("zbroker"),
        openapi_url="/api/openapi.json",
        # FastAPI's own pages of documentation load scripts from elsewhere.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: f"{route.endpoint.__module__.rpartition('.')[2]}_{route.name}",
        exception_handlers=dict.fromkeys(EXPLAINED, explain_problem),
    )
    app.state.shared = state
    for router in ROUTERS:
        app.include_router(router)
    return Guards(app, state.settings)
