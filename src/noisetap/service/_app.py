"""The web application: the routes, their errors and their description."""

from collections import Counter
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

import noisetap
from noisetap.service._guard import Guard, response_to
from noisetap.service._limits import Refusal
from noisetap.service._monitor import add_monitor_routes
from noisetap.service._parts import Parts
from noisetap.service._routes import (
    ANU_PATHS,
    add_anu_routes,
    add_own_routes,
    add_qrng_routes,
    with_fast_path,
)

_SECURITY_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "apiKey": {"type": "apiKey", "in": "header", "name": "X-API-KEY"},
}


def build_app(parts: Parts) -> ASGIApp:
    dispenser, access = parts.dispenser, parts.access
    app = FastAPI(
        title="noisetap",
        summary="One source of random bytes, shared.",
        version=noisetap.__version__,
        # These two pages would load their scripts from an outside host.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            Refusal: _refused,
            RequestValidationError: _invalid,
            HTTPException: _http_error,
        },
    )
    guarded: dict[str, Any] = {}
    if access.needs_token:
        guarded["security"] = [{name: []} for name in _SECURITY_SCHEMES]
    for add_routes in (add_own_routes, add_qrng_routes, add_anu_routes):
        add_routes(app, dispenser, guarded)
    replies: Counter[int] = Counter()
    add_monitor_routes(app, parts, replies)
    description = app.openapi()
    description["components"]["securitySchemes"] = _SECURITY_SCHEMES
    for path in ANU_PATHS:
        responses = description["paths"][path]["get"]["responses"]
        responses["400"] = responses.pop("422")
    return Guard(with_fast_path(app, dispenser), access, dispenser.reader, replies)


async def _refused(request: Request, refusal: Refusal) -> Response:
    return response_to(refusal)


async def _invalid(request: Request, error: RequestValidationError) -> Response:
    # FastAPI's own reply repeats the input, which may not be fit for JSON.
    faults = []
    for fault in error.errors():
        name = fault["loc"][-1]
        if name == "body" or isinstance(name, int):
            faults.append("the body must be a JSON object, sent as application/json")
        else:
            faults.append(f"{name}: {fault['msg'].replace('Input should', 'must')}")
    status = 400 if request.scope["path"] in ANU_PATHS else 422
    return response_to(Refusal(status, "; ".join(faults)))


async def _http_error(request: Request, error: HTTPException) -> Response:
    response = response_to(Refusal(error.status_code, f"{error.detail}; see /openapi.json"))
    response.headers.update(error.headers or {})
    return response
