"""Is the calibration still good? The empty line can tell, and a known sample can tell more."""

from nicegui import ui

from epsmu.clients.output.words import describe_check, describe_verification
from epsmu.clients.web.results.display import Display
from epsmu.clients.web.session import Session
from epsmu.clients.web.widgets import box, button, dialog, explain, field, folded, heading, toned, typed
from epsmu.clients.web.wording import for_page


def checking_form(session: Session, display: Display) -> None:
    def conclude(passed: bool, words: str) -> None:
        toned(verdict, "good" if passed else "warn").set_text(for_page(words))

    async def ask() -> None:
        async def check() -> None:
            window.close()
            await session.bench.declare_empty()
            await session.move(lambda hands: hands.clear())
            made = await session.bench.check()
            conclude(made.passed, describe_check(made))

        with dialog("Is the line empty?") as window:
            ui.label(
                "Take out the sample or the short first. A check with something in fails, "
                "and casts doubt on every result since the last one."
            )
            with box("pair"):
                session.button("It is empty: check", check, main=True)
                button("Not yet", window.close)

    async def verify() -> None:
        made = await session.bench.verify(typed(name), typed(length), eps=typed(eps), tolerance=typed(tolerance))
        conclude(made.passed, describe_verification(made))
        display.follow()

    with box("stack part"):
        heading("Check it")
        explain("Sweep the empty line now and then, and after the last sample. A pass also corrects the drift so far.")
        session.button("Check the empty line", ask, lambda state: state.calibration)
        with folded("Verify with a known sample"), box("stack") as form:
            explain("Put in a piece whose ε you know. Unlike the empty line, it shows a bad short.")
            with box("pair"):
                name, length = field("Known sample", "PTFE"), field("Its length", example="such as 20 mm")
                eps, tolerance = field("Its ε", "2.05"), field("Tolerance", "1%")
            session.button("Verify", verify, lambda state: state.calibration, form=form)
        verdict = ui.label().props("role=status")
