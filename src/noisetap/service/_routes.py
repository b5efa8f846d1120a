"""The routes that give entropy: our own, the QRNG Open API's and ANU's."""

import base64
import re
import struct
from typing import Annotated, Any, Literal

from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from noisetap.service import _schemas as schemas
from noisetap.service._dispenser import Dispenser
from noisetap.service._guard import KEYED_ANU_PATH
from noisetap.service._limits import MAX_REQUEST_BYTES
from noisetap.stream import MAX_SEED_BITS, seed_bytes

_LEGACY_ANU_PATH = "/API/jsonI.php"
ANU_PATHS = (KEYED_ANU_PATH, _LEGACY_ANU_PATH)
_PLAIN_COUNT = re.compile(rb"n=([1-9][0-9]{0,8})")
_Length = Annotated[int, Query(ge=1, le=1024, description="How many items.")]


class _Octets(Response):
    media_type = "application/octet-stream"


def add_own_routes(app: FastAPI, dispenser: Dispenser, guarded: dict[str, Any]) -> None:
    documented = schemas.refusals(401, 403, 422, 429, 503) | {
        200: {"content": {_Octets.media_type: {"schema": {"type": "string", "format": "binary"}}}}
    }

    @app.get("/v1/bytes", response_class=Response, responses=documented, openapi_extra=guarded)
    async def get_bytes(
        request: Request, n: Annotated[int, Query(ge=1, le=MAX_REQUEST_BYTES)]
    ) -> Response:
        """Exactly n bytes."""
        return _Octets(await _draw(dispenser, request, n))

    @app.get(
        "/v1/seed",
        response_model=schemas.Seed,
        responses=schemas.refusals(401, 403, 422, 429, 503),
        openapi_extra=guarded,
    )
    async def get_seed(
        request: Request, bits: Annotated[int, Query(ge=1, le=MAX_SEED_BITS)] = 256
    ) -> Response:
        """An integer below 2^bits, in hex."""
        seed = int.from_bytes(await _draw(dispenser, request, seed_bytes(bits))) >> (-bits % 8)
        text = f"{seed:0{(bits + 3) // 4}x}"
        return JSONResponse({"seed": text, "bits": bits, **dispenser.origin})


def with_fast_path(app: ASGIApp, dispenser: Dispenser) -> ASGIApp:
    """Answers a plain, valid /v1/bytes itself: FastAPI's parsing would be a third of its cost."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] == "/v1/bytes" and scope["method"] == "GET":
            plain = _PLAIN_COUNT.fullmatch(scope["query_string"])
            if plain and (count := int(plain[1])) <= MAX_REQUEST_BYTES:
                data = await _draw(dispenser, Request(scope, receive), count)
                return await _Octets(data)(scope, receive, send)
        await app(scope, receive, send)

    return answer


def add_qrng_routes(app: FastAPI, dispenser: Dispenser, guarded: dict[str, Any]) -> None:
    @app.get("/v1/capabilities")
    async def get_capabilities() -> dict[str, Any]:
        """QRNG Open API: the sizes that /v1/entropy takes."""
        grades = {"good": 1.0, "warning": 0.5, "error": 0.0}
        return {
            "entropy": {
                "min_block_size": 1,
                "max_block_size": schemas.MAX_BLOCK_SIZE,
                "min_block_count": 1,
                "max_block_count": schemas.MAX_BLOCK_COUNT,
                "entropy_types": ["processed"],
                "extensions": [dispenser.origin],
            },
            "healthtest": {
                "test_threshold": [{"test_type": name, **grades} for name in ("health", "audit")]
            },
            "source_count": 1,
        }

    @app.post(
        "/v1/entropy",
        response_model=schemas.Entropy,
        responses=schemas.refusals(400, 401, 403, 413, 422, 429, 503),
        openapi_extra=guarded,
    )
    async def post_entropy(request: Request, wanted: schemas.EntropyRequest) -> Response:
        """QRNG Open API: blocks of bytes, in base64."""
        size = wanted.block_size
        data = await _draw(dispenser, request, size * wanted.block_count)
        blocks = [base64.b64encode(block).decode() for block in _cut(data, size)]
        return JSONResponse({"entropy": blocks, "extensions": [dispenser.origin]})


def add_anu_routes(app: FastAPI, dispenser: Dispenser, guarded: dict[str, Any]) -> None:
    async def items(request: Request, kind: str, length: int, width: int) -> list[int] | list[str]:
        if kind == "uint8":
            return list(await _draw(dispenser, request, length))
        if kind == "uint16":
            return list(struct.unpack(f">{length}H", await _draw(dispenser, request, 2 * length)))
        return [item.hex() for item in _cut(await _draw(dispenser, request, length * width), width)]

    @app.get(
        KEYED_ANU_PATH,
        response_model=schemas.KeyedAnu,
        responses=schemas.refusals(403, 422, 429, 503),
        openapi_extra=guarded,
    )
    async def get_anu(
        request: Request,
        length: _Length,
        type: Literal["uint8", "uint16", "hex8", "hex16"],
        size: Annotated[int, Query(ge=1, le=10, description="Units in a hex item.")] = 1,
    ) -> Response:
        """ANU's keyed API, which / answers too. A unit is 1 byte in hex8 and 2 in hex16."""
        data = await items(request, type, length, 2 * size if type == "hex16" else size)
        return JSONResponse({"success": True, "type": type, "length": str(length), "data": data})

    @app.get(
        _LEGACY_ANU_PATH,
        response_model=schemas.LegacyAnu,
        responses=schemas.refusals(401, 403, 422, 429, 503),
        openapi_extra=guarded,
    )
    async def get_anu_legacy(
        request: Request,
        length: _Length,
        type: Literal["uint8", "uint16", "hex16"],
        size: Annotated[int, Query(ge=1, le=1024, description="Bytes in a hex item.")] = 1,
    ) -> Response:
        """ANU's legacy API."""
        head: dict[str, object] = {"type": type, "length": length}
        if type == "hex16":
            head |= {"type": "string", "size": size}
        data = await items(request, type, length, size)
        return JSONResponse({**head, "data": data, "success": True})


async def _draw(dispenser: Dispenser, request: Request, count: int) -> bytes:
    async def disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    return await dispenser.draw(request.scope["noisetap.client"], count, disconnect)


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
