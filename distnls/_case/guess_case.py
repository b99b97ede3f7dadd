"""A state's guess, as the initial data of a case of its own."""

from typing import Any

from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._case.keys import GAUGE_KEYS

GUESS_ACCURACY = 1e-4  # a guess need not be resolved any better


def case_of_the_guess(case: Case) -> Case:
    own = case.tables()["initial"][case.state_key.partition(".")[2]]
    guess = own["guess"]
    changes: dict[str, Any] = {"initial": guess if isinstance(guess, dict) else {"formula": guess}}
    changes |= {"interaction": None, "time.tolerance": GUESS_ACCURACY}
    changes |= {f"equation.{key}": own[key] for key in GAUGE_KEYS if key in own}
    return changed(case, changes)
