"""Optional dependencies."""

from importlib.util import find_spec

from epsmu.core.errors import InputError

_MODULES = {"plot": "matplotlib", "web": "nicegui"}


def require_extra(*extras: str) -> None:
    if missing := [extra for extra in extras if find_spec(_MODULES[extra]) is None]:
        raise InputError(
            f"This needs {' and '.join(_MODULES[extra] for extra in missing)}. Install epsmu with the extra "
            f'{" and ".join(missing)}: in its source folder, pip install ".[{",".join(extras)}]".'
        )
