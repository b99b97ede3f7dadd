"""A field that goes on from others in mid-run, and what it inherits of their errors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from distnls._arrays import Complex, Real
from distnls._dynamics.control.accounts.guard_state import GuardState
from distnls._dynamics.control.accounts.ledger import Ledger
from distnls._dynamics.stepping.marching import Clock
from distnls._parallel.sweeps import Fourier


class Account(NamedTuple):
    """The three records of a simulation."""

    clock: Clock
    guard_state: GuardState
    ledger: Ledger


class Handover(NamedTuple):
    account: Account
    fields: Callable[[Fourier], list[Complex]]  # on the new grid: ψ, and any estimate of its error
    whole: Real  # the ∫|φ|² of each component, of which these fields may be a part
    dropped: float = 0.0  # the share of the mass that they have left behind


def worst_of(accounts: Sequence[Account]) -> Account:
    """Relative errors go on at their worst. What was lost or absorbed is not handed on."""
    clocks, guard_states, ledgers = zip(*accounts, strict=True)
    clock = Clock(
        t=max(own.t for own in clocks),
        steps=max(own.steps for own in clocks),
        local_errors=max(own.local_errors for own in clocks),
        excess=max(own.excess for own in clocks),
        disturbed=max(own.disturbed for own in clocks),
    )
    guard_state = replace(
        guard_states[0],
        worst_edge=max(own.worst_edge for own in guard_states),
        worst_tail=max(own.worst_tail for own in guard_states),
        worst_imbalance=max(own.worst_imbalance for own in guard_states),
        attainable=max(own.attainable for own in guard_states),
        work=0.0,
    )
    distrusted = [own for own in ledgers if own.attempt.trusted_until is not None]
    ledger = max(distrusted or ledgers, key=lambda own: own.grid_errors.total)
    return Account(clock, guard_state, ledger)
