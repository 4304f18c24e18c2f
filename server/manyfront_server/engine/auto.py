"""What `auto` chooses. Studies store the choices, so changing them affects only new ones."""

from dataclasses import replace

from manyfront_server.engine.settings import Outline, Settings


def choose(settings: Settings, outline: Outline) -> Settings:
    """The settings with a named method, and the options that we have measured to be best."""
    return replace(settings, name="unsga3" if settings.aspirations is None else "rnsga3")
