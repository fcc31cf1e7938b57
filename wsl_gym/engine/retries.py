"""Transmissions that failed. Their bits stay in the flow's queue, but cannot be sent until due."""

from wsl_gym.engine.jit import inline
from wsl_gym.engine.state import Air, FlowState, Lane, rows_in_use


@inline
def forget_retries(air: Air) -> None:
    for slot in range(len(air.retries)):
        for retry in air.retries[slot]:
            retry.bits = 0


@inline
def hold_back(lane: Lane, air: Air, flow: FlowState, bits: int) -> None:
    retry = air.retries[lane.cell.slot % len(air.retries)][lane.cell.block]
    retry.key, retry.bits = flow.key, bits
    flow.retry_bits += bits


@inline
def release_due(lane: Lane, air: Air) -> None:
    for retry in air.retries[lane.cell.slot % len(air.retries)]:
        # Rows shift as flows leave, so a retry finds its flow by the key.
        for row in range(rows_in_use(lane) if retry.bits else 0):
            if lane.flows[row].key == retry.key:
                lane.flows[row].retry_bits -= retry.bits
        retry.bits = 0
