from epsmu.core.files.sweeps.column import Contents
from epsmu.core.files.sweeps.option_line import parse_form
from epsmu.core.files.sweeps.source import Source, is_data
from epsmu.core.files.sweeps.touchstone import read_touchstone


def read(source: Source) -> Contents | None:
    """Bare numbers in Touchstone's order, whose form the user names."""
    first_row = next((line for line in source.opening() if is_data(line.text)), None)
    if first_row is None:
        return None
    if not source.form:
        raise source.file.error(
            "these numbers have no header to say what they are. If the columns are frequency, S11, S21, S12 and "
            "S22, name their form, as in --form 'Hz DB' (RI, MA or DB).",
            first_row.number,
        )
    above = [line.number for line in source.preamble if not line.text[0].isdigit()]
    return read_touchstone(source.file, parse_form(source.form), after=max(above, default=0))
