"""What can't be found out at run time, or may have to be switched off at a real analyser."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field


class DriverSettings(BaseModel):
    """The table [analyser] of the configuration; systemd/bench.toml explains each key."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    driver: str = ""
    options: dict[str, Any] = {}
    visa_library: str = ""
    prologix_address: Annotated[int, Field(ge=0, le=30)] = 16
    use_correction: bool = True
    single_trigger: bool = True
    read_frequencies: bool = True
    check_limits: bool = True
    reply_timeout: Annotated[float, Field(gt=0, le=600)] = 2.0
