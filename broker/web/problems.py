"""Errors as responses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.exceptions import HTTPException

import zbroker
from zbroker.log import Log
from zbroker.web.rendering import HTML, Json, render

_log = Log(__name__)
_SEE_THE_LOG = "The server's log has the reason."

#: The exceptions that `explain_problem` turns into responses. Starlette raises the last again, for Hypercorn to log.
EXPLAINED = (HTTPException, RequestValidationError, zbroker.Error, Exception)


async def explain_problem(request: Request, error: Exception) -> Response:
    """Tell the client of its own mistakes. The cause of any other failure goes only to the log."""
    match error:
        case HTTPException():
            return problem_response(request, error.status_code, error.detail, error.headers)
        case RequestValidationError():
            mistakes = dict.fromkeys(f"{_field_at(mistake['loc'])}: {mistake['msg']}" for mistake in error.errors())
            return problem_response(request, 400, "; ".join(mistakes))
        case zbroker.UsageError() | zbroker.RecordError():
            return problem_response(request, 400, str(error))
        case zbroker.StoreBusyError():
            return problem_response(request, 503, "The catalogue is busy, or is being rebuilt. Try again later.")
        case zbroker.Error():
            _log.warning("request failed", path=request.url.path, error=str(error))
            return problem_response(request, 503, f"The catalogue cannot answer just now. {_SEE_THE_LOG}")
    return problem_response(request, 500, f"The server has failed at this request. {_SEE_THE_LOG}")


def _field_at(place: Sequence[str | int]) -> str:
    """The innermost name in the path to a mistake. The numbers in it are positions in lists."""
    return next(part for part in reversed(place) if isinstance(part, str))


def problem_response(request: Request, status: int, message: str, headers: Mapping[str, str] | None = None) -> Response:
    """What went wrong, as a page for a browser and as JSON for any other client."""
    if "text/html" not in request.headers.get("accept", ""):
        return Json({"error": message}, status, headers)
    heading = HTTPStatus(status).phrase
    if message == heading:
        message = "There is no page at this address."
    return Response(
        render(request, "problem.html", heading=heading.capitalize(), message=message), status, headers, HTML
    )
