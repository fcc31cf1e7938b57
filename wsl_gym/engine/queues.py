"""What sending does to a flow's queue, be it a file, packets, frames or a full buffer."""

from wsl_gym.engine import traffic
from wsl_gym.engine.air import frames
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import FULL_BUFFER, Model
from wsl_gym.engine.state import Air, Flight, FlowState, Lane


@inline
def backlog(lane: Lane, air: Air | None, row: int) -> int:
    """The flow's bits that have not got through, whether or not the base station knows."""
    if air is not None:
        return lane.flows[row].queue - air.reporters[row].decoded
    return lane.flows[row].queue


@inline
def settle(model: Model, lane: Lane, air: Air, row: int, flight: Flight) -> None:
    """Its bits leave the flow's queue if they were decoded, and else can be sent again."""
    bits = flight.bits
    if has_frames(model, lane, row):
        bits = frames.settle(model, lane, air, row, flight.first_slot, flight.is_decoded > 0)
    lane.flows[row].retry_bits -= bits
    if flight.is_decoded:
        air.reporters[row].decoded -= bits
        take_off_queue(model, lane, air, row, bits)


@inline
def hold(model: Model, lane: Lane, row: int, bits: int) -> None:
    """They stay in the flow's queue, but cannot be sent."""
    lane.flows[row].retry_bits += bits
    if _is_saturated(model, lane, row):
        fill(lane.flows[row])


@inline
def count_as_served(model: Model, lane: Lane, air: Air | None, row: int, bits: int) -> None:
    lane.flows[row].served += bits
    if air is not None:  # noqa: SIM102 (the compiler drops only a branch of just this form)
        if bits and _is_saturated(model, lane, row):
            lane.buffers[row].head_slot = lane.cell.slot


@inline
def take_off_queue(model: Model, lane: Lane, air: Air | None, row: int, bits: int) -> None:
    flow = lane.flows[row]
    flow.queue -= bits
    flow.delivered += bits
    if air is not None:
        if _is_saturated(model, lane, row):
            fill(flow)
        if _is_saturated(model, lane, row) or has_frames(model, lane, row):
            return
    if row < len(lane.buffers) and flow.queue > 0:
        traffic.advance_head(model, model.streams[row], lane.buffers[row], bits)


@inline
def fill(flow: FlowState) -> None:
    flow.queue = FULL_BUFFER + flow.retry_bits


@inline
def has_frames(model: Model, lane: Lane, row: int) -> bool:
    return row < len(lane.buffers) and model.streams[row].period > 0


@inline
def _is_saturated(model: Model, lane: Lane, row: int) -> bool:
    return row < len(lane.buffers) and model.streams[row].saturated > 0
