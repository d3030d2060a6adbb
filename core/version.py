"""Which release this is."""


def software() -> str:
    from importlib.metadata import version  # slow to import, and most commands never ask

    return f"epsmu {version('epsmu')}"
