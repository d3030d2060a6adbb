"""A warning is text for people, with a stable code for programs. docs/warnings.md lists the codes."""

from collections.abc import Sequence

UNCODED = "other"  # a warning that an earlier release stored, or that a script attached to a sweep
# These say how a stored result stands. The daemon adds them whenever it is read, so they are never stored.
OF_STANDING = (
    "result-doubtful",
    "result-superseded",
    "result-withdrawn",
    "result-reinstated",
    "calibration-unverified",
)


class CodedWarning(str):
    """It is its text, so it serves wherever a plain warning did."""

    code: str

    def __new__(cls, code: str, text: str) -> CodedWarning:
        warning = super().__new__(cls, text)
        warning.code = code
        return warning

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def codes_of(warnings: Sequence[str]) -> tuple[str, ...]:
    return tuple(warning.code if isinstance(warning, CodedWarning) else UNCODED for warning in warnings)


def with_codes(warnings: Sequence[str], codes: Sequence[str]) -> tuple[CodedWarning, ...]:
    """Join texts to their codes again, after a message or a file has carried the two apart.

    A warning that has a code of its own keeps it. Codes that aren't one for each warning are ignored.
    """
    if len(codes) != len(warnings):
        codes = [UNCODED] * len(warnings)
    pairs = zip(codes, warnings, strict=True)
    return tuple(text if isinstance(text, CodedWarning) else CodedWarning(code, text) for code, text in pairs)


class HasWarnings:
    """For a frozen dataclass with the fields `warnings` and `warning_codes`: it keeps the two in step."""

    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]

    def __post_init__(self) -> None:
        warnings = with_codes(self.warnings, self.warning_codes)
        object.__setattr__(self, "warnings", warnings)
        object.__setattr__(self, "warning_codes", codes_of(warnings))
