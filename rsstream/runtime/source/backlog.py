"""How far a live detector may fall behind for a moment, as it does at its start and whenever the machine is busy."""

from rsstream.config.plan import Plan
from rsstream.model.operating_system import usable_memory_bytes
from rsstream.runtime.source.work_queue import BUDGET_BYTES

_SECONDS = 0.5  # of complex128 frames, and so twice as long of complex64 ones
_MAX_BYTES = 512 << 20
_MAX_MEMORY_SHARE = 1 / 8


def backlog_bytes(plan: Plan) -> int:
    """Return the size of the frames that may wait for one detector."""
    rate = plan.frames_per_second
    wanted = _MAX_BYTES if rate is None else _SECONDS * rate * plan.frame_bytes
    if wanted <= BUDGET_BYTES:
        return BUDGET_BYTES
    return int(max(min(wanted, _MAX_BYTES, _MAX_MEMORY_SHARE * usable_memory_bytes()), BUDGET_BYTES))


def reserved_bytes(plan: Plan) -> int:
    """Return how much memory to touch before a live stream starts.

    In a virtual machine, fresh pages can cost ten times as much as copying into them. A fast stream would pay that just
    when its detector needs the processor to catch up.
    """
    backlog = backlog_bytes(plan)
    return backlog // 2 if backlog > BUDGET_BYTES and plan.frames_per_second else 0
