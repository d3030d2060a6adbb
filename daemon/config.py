"""The daemon's settings: defaults, then a TOML file, then the command line."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from epsmu.core.bus.keys import MAX_PORT, MAX_SETTINGS_BYTES, split_address
from epsmu.core.bus.records import DEFAULT_ADDRESS
from epsmu.core.errors import InputError
from epsmu.core.files.text import read_text
from epsmu.core.keywords import hint
from epsmu.core.options import LINE_OPTIONS, Options
from epsmu.core.physics.shape import shape_of
from epsmu.core.quantities import parse_ground_spacing, parse_size
from epsmu.daemon.analyser.settings import DriverSettings

SECONDS_IN_A_DAY = 86400
_ANY_SAMPLE_LENGTH = 0.02


def _address(value: object) -> object:
    split_address(str(value))
    return value


def _default_data() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "epsmu"


Seconds = Annotated[float, Field(gt=0, le=SECONDS_IN_A_DAY, strict=True)]
Size = Annotated[float | None, BeforeValidator(lambda value: parse_size(str(value), "size"))]


class Config(BaseModel):
    """systemd/bench.toml explains each key."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    resource: str = "GPIB0::16::INSTR"
    emulate: bool = False
    bench: Literal["ideal", "careful", "typical"] = "ideal"
    listen: Annotated[str, BeforeValidator(_address)] = DEFAULT_ADDRESS
    publish_port: Annotated[int, Field(ge=0, le=MAX_PORT, strict=True)] = 0
    data: Path = Field(default_factory=_default_data)
    keys: Path | None = None
    ground_spacing: Annotated[float, BeforeValidator(lambda value: parse_ground_spacing(str(value)))] = 0.075
    strip_width: Size = None
    strip_thickness: Size = None
    ground_width: Size = None
    microstrip: Size = None
    line_length: Annotated[float, BeforeValidator(lambda value: parse_size(str(value), "line's length"))] = 1.0
    unchecked_days: Annotated[float, Field(gt=0, strict=True)] = 7.0
    worker: Literal["local", "remote"] = "local"
    worker_timeout: Seconds = 30.0
    monitor_interval: Seconds = 0.5
    switching_monitor_interval: Seconds = 5.0
    analyser: DriverSettings = DriverSettings()

    @property
    def line(self) -> dict[str, float]:
        sizes = {name: getattr(self, name) for name in LINE_OPTIONS}
        return {name: size for name, size in sizes.items() if size is not None}


def load_config(path: Path | None, **flags: Any) -> Config:
    """The file's settings, overridden by the flags that aren't None."""
    settings = _read_settings(path) if path else {}
    given = {name: value for name, value in flags.items() if value is not None}
    if "resource" in given:
        settings.pop("emulate", None)
    if any(source.get("emulate") and "resource" in source for source in (settings, given)):
        raise InputError("Give an analyser's resource, or emulate one, but not both.")
    if "bench" in given and not (settings | given).get("emulate"):
        raise InputError("--bench chooses an emulated bench. Give --emulate with it.")
    try:
        config = Config(**settings | given)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        source = f"{path}: the key {key!r}" if key not in given else f"--{key}"
        if problem["type"] != "extra_forbidden":
            raise InputError(f"{source} is wrong. {explain(problem)}") from None
        known = [*Config.model_fields, *(f"analyser.{name}" for name in DriverSettings.model_fields)]
        raise InputError(f"{source} is unknown. {hint(key, known)}") from None
    try:
        _require_possible_line(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return config


def _read_settings(path: Path) -> dict[str, Any]:
    """A relative path in the file starts from the file's own folder."""
    settings: dict[str, Any] = read_text(path, MAX_SETTINGS_BYTES).toml()
    for name in ("data", "keys"):
        if isinstance(settings.get(name), str):
            settings[name] = path.parent / Path(settings[name]).expanduser()
    analyser = settings.get("analyser")
    if isinstance(analyser, dict) and isinstance(analyser.get("driver"), str):
        analyser["driver"] = _driver_from(path.parent, analyser["driver"])
    return settings


def _require_possible_line(config: Config) -> None:
    """A line that can't exist is refused now, and not at the first sample that has a shape."""
    if not config.line:
        return
    has_spacing = "ground_spacing" in config.model_fields_set or not config.microstrip
    spacing = config.ground_spacing if has_spacing else None
    shape_of(Options.of(**config.line, ground_spacing=spacing, slabs=True), length=_ANY_SAMPLE_LENGTH)


def _driver_from(folder: Path, driver: str) -> str:
    source, _, name = driver.rpartition(":")
    return f"{folder / Path(source).expanduser()}:{name}" if source.endswith(".py") else driver


def explain(problem: Any) -> str:
    """One of pydantic's errors as a sentence."""
    return str(problem["msg"]).removeprefix("Value error, ").rstrip(".") + "."
