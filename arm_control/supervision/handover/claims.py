"""How controllers settle among themselves which of them has the arm.

The later claim wins. A controller that thaws listens for 0.15 s before it answers. It stands down
if another has the arm, and in any case after a stall of 5 s. It can then be switched in again.

In lockstep, exactly one controller answers each state of a switch. In real time the new one's
first answers can be late while it plans, and the plant keeps the last effort meanwhile.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from arm_control.supervision.handover.heartbeat import Heartbeat

# States that go unanswered for this long mean that nobody is commanding. So a controller that has
# stalled for as long must listen for a rival before it answers again.
SILENCE_S = 0.25
TICKS_TO_HEAR_A_RIVAL = 3
# After a longer stall DDS may have given this process up, so hearing no rival proves nothing.
LONGEST_STALL_S = 5.0


class Claim(NamedTuple):
    """A controller has taken the arm at a wall time, in ns.

    It is not a state's stamp, as a claim can be delivered late, after the plant has restarted.
    The greater claim wins, so that of two which cross, exactly one stands.
    """

    time: int = 0
    controller: str = ""


def latest_claim(heartbeats: Iterable[Heartbeat]) -> Claim:
    """Return the winning claim in these heartbeats. With none, its time is zero."""
    return max((Claim(each.claim, each.controller) for each in heartbeats), default=Claim())


def claim_after(last: int, controller: str, now_ns: int) -> Claim:
    """Return a claim that beats one at the time `last`, which may be from a clock that is ahead."""
    return Claim(max(now_ns, last + 1), controller)
