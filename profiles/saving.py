"""Adding a profile to the user's config folder."""

import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from zbroker.errors import ConfigError
from zbroker.profiles.address import quoted
from zbroker.profiles.loader import config_folder, profile_from
from zbroker.profiles.settings import toml_text


def save_profile(name: str, settings: Mapping[str, object], *, replace: bool = False) -> Path:
    """Check `settings`, and keep them as the user's profile called `name`. Only its owner can read the file."""
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ConfigError(f"{quoted(name)} cannot be a profile's name: use letters, digits and hyphens")
    path = config_folder() / "targets" / f"{name.lower()}.toml"
    table = {key: value for key, value in settings.items() if value is not None}
    if isinstance(ca_file := table.get("ca_file"), str):
        table["ca_file"] = str(Path(ca_file).expanduser().absolute())
    profile_from(table, path)
    try:
        if path.exists() and not replace:
            raise ConfigError(f"you already have a profile called {name!r}, in {path}; edit it, or give --replace")
        path.parent.mkdir(parents=True, exist_ok=True)
        _write_whole(path, toml_text(table))
    except OSError as error:
        raise ConfigError(f"{path} cannot be written: {error.strerror}") from error
    return path


def _write_whole(path: Path, text: str) -> None:
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
