"""A stream of video frames: when each arrives, which bits get through, and which are dropped.

A frame's time and size follow from its number, so only those that are partly sent are stored.
"""

import math

from wsl_gym.engine.draws import draw, normal, uniform
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import Model, StreamModel
from wsl_gym.engine.state import Air, Buffer, Lane
from wsl_gym.engine.traffic import draw_size

_MOST_JITTER = 2.0  # in deviations


@inline
def start(stream: StreamModel, buffer: Buffer) -> None:
    buffer.oldest_frame = buffer.unopened_frame = buffer.coming_frame = 0
    buffer.head_slot = buffer.coming_slot = _arrival_slot(stream, buffer, 0)


@inline
def receive(model: Model, lane: Lane, air: Air, row: int) -> None:
    """Begin a slot: lost bits return, frames arrive, and those past the deadline are dropped."""
    stream, buffer, flow = model.streams[row], lane.buffers[row], lane.flows[row]
    slot = lane.cell.slot
    buffer.timely_frames = buffer.late_frames = buffer.dropped_bits = 0
    flow.retry_bits -= settle(model, lane, air, row, slot, False)
    while slot - buffer.head_slot >= stream.deadline:
        frame = air.frames[row][_opened(model, lane, air, row, buffer.oldest_frame)]
        flow.queue -= frame.bits
        flow.retry_bits -= frame.retry_bits
        flow.delivered += frame.decoded
        air.reporters[row].decoded -= frame.decoded
        buffer.late_frames += frame.bits > frame.decoded
        buffer.dropped_bits += frame.bits - frame.decoded
        frame.bits = 0
        _pass_empty_frames(stream, buffer, air, row)
    while buffer.coming_slot <= slot:
        flow.queue += _size(model, stream, buffer, buffer.coming_frame)
        buffer.coming_frame += 1
        buffer.coming_slot = _arrival_slot(stream, buffer, buffer.coming_frame)


@inline
def send(model: Model, lane: Lane, air: Air, row: int, bits: int, is_held: bool) -> None:
    """Share bits among the oldest frames that have some ready. Held ones wait for `settle`."""
    buffer, number = lane.buffers[row], lane.buffers[row].oldest_frame
    while bits:
        place = _opened(model, lane, air, row, number)
        frame = air.frames[row][place]
        own = min(bits, frame.bits - frame.retry_bits)
        bits -= own
        number += 1
        if is_held:
            frame.retry_bits += own
            air.frame_retries[row, place, lane.cell.slot % air.frame_retries.shape[2]] += own
        elif own:
            frame.bits -= own
            buffer.timely_frames += frame.bits == 0
            _pass_empty_frames(model.streams[row], buffer, air, row)


@inline
def decode(lane: Lane, air: Air, row: int, first_slot: int) -> int:
    """The bits held since that slot get through. Returns those of frames that were not dropped."""
    buffer, (_, room, longest), bits = lane.buffers[row], air.frame_retries.shape, 0
    for number in range(buffer.oldest_frame, buffer.unopened_frame):
        frame = air.frames[row][number % room]
        own = air.frame_retries[row, number % room, first_slot % longest]
        frame.decoded += own
        buffer.timely_frames += own > 0 and frame.decoded == frame.bits
        bits += own
    return bits


@inline
def settle(model: Model, lane: Lane, air: Air, row: int, first_slot: int, decoded: bool) -> int:
    """The bits held since that slot leave their frames, or are ready again. Returns as `decode`."""
    buffer, (_, room, longest), bits = lane.buffers[row], air.frame_retries.shape, 0
    for number in range(buffer.oldest_frame, buffer.unopened_frame):
        frame, held = air.frames[row][number % room], (row, number % room, first_slot % longest)
        own, air.frame_retries[held] = air.frame_retries[held], 0
        frame.retry_bits -= own
        frame.bits -= own * decoded
        frame.decoded -= own * decoded
        bits += own
    _pass_empty_frames(model.streams[row], buffer, air, row)
    return bits


@inline
def _opened(model: Model, lane: Lane, air: Air, row: int, number: int) -> int:
    """The place of a frame's record, which is filled in at its first use."""
    buffer, place = lane.buffers[row], number % air.frames.shape[1]
    if number == buffer.unopened_frame:
        frame = air.frames[row][place]
        frame.bits = _size(model, model.streams[row], buffer, number)
        frame.retry_bits = frame.decoded = 0
        for slot in range(air.frame_retries.shape[2]):
            air.frame_retries[row, place, slot] = 0
        buffer.unopened_frame += 1
    return place


@inline
def _pass_empty_frames(stream: StreamModel, buffer: Buffer, air: Air, row: int) -> None:
    """A frame may get through before an older one, whose bits await a retry."""
    frames = air.frames[row]
    while buffer.oldest_frame < buffer.unopened_frame:
        if frames[buffer.oldest_frame % len(frames)].bits:
            return
        buffer.oldest_frame += 1
        buffer.head_slot = _arrival_slot(stream, buffer, buffer.oldest_frame)


@inline
def _arrival_slot(stream: StreamModel, buffer: Buffer, number: int) -> int:
    phase, shift = uniform(draw(buffer.key, -1)), normal(draw(buffer.key, 2 * number))
    shift = min(max(shift, -_MOST_JITTER), _MOST_JITTER)
    return max(math.floor((number + phase) * stream.period + shift * stream.jitter), 0)


@inline
def _size(model: Model, stream: StreamModel, buffer: Buffer, number: int) -> int:
    return draw_size(stream, model.curves, draw(buffer.key, 2 * number + 1))
