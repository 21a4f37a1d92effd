"""When a run gives no answer: its values would be wrong by more than their intervals say."""

from collections.abc import Iterable

NO_ANSWER = ("no-sphere", "misfit")  # the codes of the warnings under which values are withheld


def is_withheld(codes: Iterable[str], *, model: str, noise: str, microscope: str) -> bool:
    """Whether a run with these warnings keeps its values back, unless the user asks for doubtful ones.

    Whoever chose a plainer model than the default expects it to fit badly, and asked for its numbers.
    """
    plainer = model != "lens" or noise == "white" or microscope == "ideal"
    return not plainer and any(code in NO_ANSWER for code in codes)
