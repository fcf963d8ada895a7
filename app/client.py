"""`lundberg submit`: send a request file, follow its job, and print the result."""

import argparse
import json
import os
import sys
import time
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import httpx

DEFAULT_URL = "http://127.0.0.1:8000"
PATIENCE_SECONDS = 120.0  # how long an unreachable or busy service is tried

# Each route with the fields that give a request away as its own. The first that matches wins.
ROUTES = {
    "simulations": {"scenarios", "max_scenarios", "seed"},
    "studies/robustness": {"contaminant", "epsilons"},
    "studies/dependence": {"copulas", "taus"},
    "ruin-probabilities": {"process"},
    "premiums": {"principles"},
    "distributions": {"portfolio"},
    "copulas": {"copula"},
}
_BETTER_AS_JOB = ("too_much_work", "overloaded")
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class SubmitError(Exception):
    """Its message is for the user."""


def add_submit_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a JSON request, or - for standard input")
    parser.add_argument(
        "--url",
        default=os.environ.get("LUNDBERG_URL") or DEFAULT_URL,
        help=f"the service (default: LUNDBERG_URL, or {DEFAULT_URL})",
    )
    parser.add_argument(
        "--route", choices=ROUTES, help="where to send it (default: told from the request's fields)"
    )
    parser.epilog = "An API key is read from LUNDBERG_API_KEY."


def submit(arguments: argparse.Namespace) -> int:
    import httpx

    try:
        body = _read(arguments.file)
        route = arguments.route or route_of(body)
        with _connect(arguments.url) as client:
            result = _result(client, route, body)
    except SubmitError as error:
        print(f"lundberg: {error}", file=sys.stderr)
        return 1
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        print(f"lundberg: cannot reach the service at {arguments.url}: {error}", file=sys.stderr)
        return 1
    print(json.dumps(result, indent=2))
    return 0


def _read(file: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise SubmitError(f"cannot read {file}: {error.strerror}") from None


def route_of(body: bytes) -> str:
    try:
        request = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise SubmitError(f"the request is not JSON: {error}") from None
    for route, fields in ROUTES.items():
        if isinstance(request, dict) and fields & request.keys():
            return route
    raise SubmitError("cannot tell which route this request is for. Name it with --route.")


def _connect(url: str) -> "httpx.Client":
    import httpx

    key = os.environ.get("LUNDBERG_API_KEY", "").strip()
    if not (key.isascii() and key.isprintable()):  # or the error of httpx would quote it
        raise SubmitError("LUNDBERG_API_KEY holds characters that a header cannot carry.")
    address = httpx.URL(url if "://" in url else f"http://{url}")
    return httpx.Client(
        base_url=address,
        headers={"Authorization": f"Bearer {key}"} if key else {},
        timeout=httpx.Timeout(PATIENCE_SECONDS, connect=10),
        trust_env=address.host not in _LOOPBACK,  # a proxy cannot reach this machine's own service
    )


def _result(client: "httpx.Client", route: str, body: bytes) -> Any:
    """A request is answered directly where it can be, and otherwise as a job."""
    headers = {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4())}
    response = client.post(f"/v1/{route}", content=body, headers=headers)
    if response.is_error and (_is_passing(response) or _code(response) in _BETTER_AS_JOB):
        if _code(response) in _BETTER_AS_JOB:
            headers["Prefer"] = "respond-async"
        response = _persist(client, "POST", f"/v1/{route}", content=body, headers=headers)
    answer = _document(response)
    return _follow(client, answer) if response.status_code == 202 else answer


def _follow(client: "httpx.Client", job: dict[str, Any]) -> Any:
    from tqdm import tqdm

    path, pause = f"/v1/jobs/{job['id']}", 0.05
    print(f"Job {job['id']}", file=sys.stderr)
    layout = "{desc:9} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    try:
        with tqdm(total=1, desc=job["status"], bar_format=layout) as bar:
            while job["status"] in ("queued", "running"):
                time.sleep(pause)
                pause = min(1.5 * pause, 0.5)
                job = _document(_persist(client, "GET", path))
                if (job["status"], job["progress"]) != (bar.desc, bar.n) or sys.stderr.isatty():
                    bar.n = job["progress"]
                    bar.set_description_str(job["status"])
    except BaseException:
        print(f"Nothing was cancelled. The job is at {path}", file=sys.stderr)
        raise
    if job["status"] == "cancelled":
        raise SubmitError("the job was cancelled.")
    if job["status"] == "failed":
        raise SubmitError(f"the job failed: {_explained(job['error'])}")
    return job["result"]


def _persist(client: "httpx.Client", method: str, path: str, **options: Any) -> "httpx.Response":
    """Ride out a restart of the service or of its database."""
    import httpx

    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        pause = "1"
        try:
            response = client.request(method, path, **options)
            if not _is_passing(response) or time.monotonic() > deadline:
                return response
            pause = response.headers.get("Retry-After", pause)
        except httpx.TransportError:
            if time.monotonic() > deadline:
                raise
        time.sleep(min(int(pause), 10) if pause.isdecimal() else 1)


def _is_passing(response: "httpx.Response") -> bool:
    return response.status_code in (429, 502, 503, 504)


def _body(response: "httpx.Response") -> dict[str, Any]:
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}


def _code(response: "httpx.Response") -> str | None:
    return _body(response).get("code")


def _document(response: "httpx.Response") -> dict[str, Any]:
    body = _body(response)
    if response.is_success and "version" in body:
        return body
    if response.status_code == 401:
        raise SubmitError("the service wants a valid API key. Put it in LUNDBERG_API_KEY.")
    if "code" in body and "detail" in body:
        raise SubmitError(_explained(body))
    raise SubmitError(f"{response.url.host} answered {response.status_code}, and not as Lundberg.")


def _explained(problem: dict[str, Any]) -> str:
    faults = problem.get("errors", [])
    if len(faults) < 2:
        return str(problem["detail"])
    lines = (f"  {fault['pointer']}: {fault['detail']}" for fault in faults)
    return "\n".join(("the request was refused:", *lines))
