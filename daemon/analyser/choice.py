"""The driver that the configuration names."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType

from epsmu.core.errors import InputError
from epsmu.daemon.analyser import Analyser, DriverSettings
from epsmu.daemon.analyser.interface import Driver
from epsmu.daemon.analyser.others.families import family_of
from epsmu.daemon.analyser.others.foreign import ForeignDriver, cause

_METHODS = ("connect", "configure", "sweep", "close")


def choose_driver(settings: DriverSettings) -> Callable[[str], Driver]:
    """What makes the driver for a resource. A class is loaded and checked now, but not made until it connects."""
    name = settings.driver
    options = settings.options
    if not name:
        if options:
            raise InputError("[analyser.options] is for a class that `driver` names. Name one, or remove the options.")
        return lambda resource: Analyser(resource, settings)
    found = _load_class(name)
    missing = [method for method in _METHODS if not callable(getattr(found, method, None))]
    if missing and not _is_scikit_rfs(found):
        raise InputError(f"The driver {name} lacks {', '.join(missing)}. It needs the methods {', '.join(_METHODS)}.")
    try:
        inspect.signature(found).bind("resource", **options)
    except (TypeError, ValueError) as error:
        raise InputError(f"The driver {name} can't be made from a resource and [analyser.options]: {error}.") from None
    if not missing:
        return lambda resource: ForeignDriver(found.__name__, partial(found, resource, **options))

    from epsmu.daemon.analyser.others.scikit_rf import ScikitRfAnalyser, require_usable  # scikit-rf is slow to import

    require_usable(found, name)
    return lambda resource: ForeignDriver(
        found.__name__,
        partial(ScikitRfAnalyser, found, resource, options, settings.check_limits),
        family_of(found).default_stimulus,
    )


def _is_scikit_rfs(found: type) -> bool:
    return any(base.__module__.startswith("skrf.vi.vna") for base in found.__mro__)


def _load_class(name: str) -> type:
    source, _, attribute = name.rpartition(":")
    if not (source and attribute):
        raise InputError(f"The driver {name!r} must be written as package.module:Class or path/to/file.py:Class.")
    try:
        module = _run_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"Can't load the driver {name}: {cause(error)}.") from None
    found = getattr(module, attribute, None)
    if not isinstance(found, type):
        raise InputError(f"Can't load the driver {name}: {source} has no class {attribute}.")
    return found


def _run_file(path: Path) -> ModuleType:
    # Under a name of its own, so that a file called serial.py hides nothing.
    spec = importlib.util.spec_from_file_location(f"_epsmu_driver_{path.stem}", path)
    assert spec and spec.loader  # the name ends in .py
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    spec.loader.exec_module(module)
    return module
