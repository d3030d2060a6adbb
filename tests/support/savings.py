"""The ways in which editors, spreadsheets and people save one text."""

import re

from support.data import CASES


def separated_by(separator, text):
    """Commas inside quotes or a parameter's name stay."""
    kept = r'("[^"]*"|S\d,\d(?:/\w+,\w+)?)'
    return re.sub(kept + r"|[,;\t]|(?<=\S)  +(?=\S)", lambda found: found[1] or separator, text)


SAVINGS = {
    "as it is": str.encode,
    "UTF-16": lambda text: text.encode("utf-16"),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "a title and empty rows": lambda text: ("Sample 7, 2019-03-04\n" + text.replace("\n", "\r\n,,\r\n")).encode(),
    "tabs": lambda text: separated_by("\t", text).encode(),
    "commas": lambda text: separated_by(",", text).encode(),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", separated_by(";", text)).encode(),
    "every comma a semicolon": lambda text: text.replace(",", ";").encode(),
}


def saved_as(saving, names, folder):
    """Copies of these cases, with no ending that could tell their format."""
    paths = [folder / str(number) for number in range(len(names))]
    for path, name in zip(paths, names, strict=True):
        path.write_bytes(SAVINGS[saving]((CASES / name).read_text()))
    return paths
