"""The `lundberg` command. Each subcommand imports only what it needs, to keep workers lean."""

import argparse
import gc
import ipaddress
import logging
import math
import os
import signal
import socket
import sys
from collections.abc import Sequence
from difflib import get_close_matches

from pydantic import ValidationError

from app import __version__
from app.client import add_submit_arguments, submit
from app.logs import configure_logging
from app.settings import PREFIX, SINGLE_THREADED, Settings, get_settings, variable

logger = logging.getLogger("lundberg")

# How long a pricing thread may keep the event loop waiting; Python's default is 0.005.
_SWITCH_SECONDS = 0.0002
_OF_SUBMIT = ("api_key", "url")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    for name, value in SINGLE_THREADED.items():
        os.environ.setdefault(name, value)
    try:
        return arguments.run(arguments)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lundberg",
        description="A pricing service for insurance risk.",
        epilog=f"Further settings come from {PREFIX}* environment variables.",
    )
    parser.add_argument("--version", action="version", version=f"lundberg {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="start the service and its job workers")
    serve.add_argument("--host", help="the address to listen on (default: 127.0.0.1)")
    serve.add_argument("--port", type=int, help="the port to listen on (default: 8000)")
    serve.add_argument("--workers", type=int, help="job worker processes (default: one a core)")
    serve.set_defaults(run=_serve)

    worker = commands.add_parser("worker", help="run jobs from the database, without HTTP")
    worker.set_defaults(run=_work)

    submitter = commands.add_parser("submit", help="send a request file and print the result")
    add_submit_arguments(submitter)
    submitter.set_defaults(run=submit)
    return parser


def _configure(**flags: object) -> Settings:
    """Flags go through the environment, so that child processes have the same settings."""
    os.environ.update(
        {variable(name): str(flag) for name, flag in flags.items() if flag is not None}
    )
    get_settings.cache_clear()
    try:
        settings = get_settings()
    except ValidationError as error:
        faults = (f"{variable(str(one['loc'][0]))}: {one['msg']}" for one in error.errors())
        sys.exit("\n".join(f"lundberg: {fault.replace('Value error, ', '')}" for fault in faults))
    configure_logging(settings)
    _warn_of_misspelt_settings()
    return settings


def _warn_of_misspelt_settings() -> None:
    known = list(Settings.model_fields)
    for name in os.environ:
        setting = name.removeprefix(PREFIX).lower()
        if name.startswith(PREFIX) and setting not in (*known, *_OF_SUBMIT):
            for meant in get_close_matches(setting, known, n=1, cutoff=0.75):
                logger.warning("%s is not a setting. Did you mean %s?", name, variable(meant))


def _work(arguments: argparse.Namespace) -> int:
    from app.jobs.worker import run_worker

    return run_worker(_configure())


def _serve(arguments: argparse.Namespace) -> int:
    settings = _configure(host=arguments.host, port=arguments.port, workers=arguments.workers)
    listener = _listen(settings)

    import uvicorn

    from app.jobs.supervisor import supervised_workers
    from app.main import create_app

    app = create_app()
    app.openapi()  # built now, or its first reader would hold up the event loop
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=math.ceil(settings.shutdown_seconds),
    )
    logging.getLogger("uvicorn").setLevel(logging.WARNING)
    sys.setswitchinterval(_SWITCH_SECONDS)
    with listener, supervised_workers(settings, settings.workers):
        gc.freeze()  # or each full collection would walk every imported module, in mid-request
        host, port = listener.getsockname()[:2]
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        logger.info("Serving. The console is at %s/docs", url, extra={"fields": {"url": url}})
        uvicorn.Server(config).run(sockets=[listener])
    return 0


def _listen(settings: Settings) -> socket.socket:
    """Binds before anything slow starts, so that a refusal or a port in use shows at once."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(found, key=lambda one: one[0])  # IPv4 first
        if settings.serves_loopback_only and not ipaddress.ip_address(address[0]).is_loopback:
            sys.exit(
                f"lundberg: will not listen on {settings.host} without API keys. Set "
                f"{variable('api_keys')}, or {variable('trust_gateway')}=true if a gateway "
                "checks every request."
            )
        listener = socket.socket(family, kind, protocol)
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except (OSError, UnicodeError) as error:
        sys.exit(f"lundberg: cannot listen on {settings.host}:{settings.port}: {error}")
    return listener
