"""Builds the application."""

from fastapi import FastAPI

from app import __version__


def create_app() -> FastAPI:
    return FastAPI(title="Lundberg", version=__version__)
