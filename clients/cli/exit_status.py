"""As docs/reference/json.md lists them."""

FAILED = 1
WRONG_INPUT = 2
NOT_GOOD = 3
INTERRUPTED = 130
