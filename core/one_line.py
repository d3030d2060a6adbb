"""What a name or a tag must be."""

import unicodedata

# Controls, lone surrogates, and the separators of lines and of paragraphs.
_NOT_IN_A_LINE = ("Cc", "Cs", "Zl", "Zp")


def is_one_line(text: str) -> bool:
    return not any(unicodedata.category(character) in _NOT_IN_A_LINE for character in text)
