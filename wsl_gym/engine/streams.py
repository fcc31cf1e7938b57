"""The first-in, first-out buffers of L- and M-flows."""

from wsl_gym.engine.arrays import Bits
from wsl_gym.engine.draws import draw, sample, signed
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import AS_LONG, AS_SHORT_WHOLE, Model, StreamModel
from wsl_gym.engine.state import Buffer, FlowState


@inline
def _bits_arriving(model: Model, stream: StreamModel, buffer: Buffer, slot: int) -> int:
    return sample(model.tables, stream.table, stream.levels, draw(buffer.key, slot))


@inline
def open_buffer(model: Model, stream: StreamModel, buffer: Buffer, key: Bits) -> None:
    buffer.key = key
    buffer.present = 1
    buffer.head_slot = buffer.head_bits = buffer.future_bits = 0
    if stream.treat_as == AS_SHORT_WHOLE:
        for slot in range(stream.duration):
            buffer.future_bits += _bits_arriving(model, stream, buffer, slot)


@inline
def receive(model: Model, stream: StreamModel, buffer: Buffer, flow: FlowState, slot: int) -> None:
    """Take in the slot's bits. A stream that has ended and drained leaves."""
    if slot < stream.duration:
        bits = _bits_arriving(model, stream, buffer, slot)
        # Masks, not a branch: no processor predicts whether a buffer is empty.
        was_empty = -signed(flow.queue == 0)
        buffer.head_slot += (slot - buffer.head_slot) & was_empty
        buffer.head_bits += (bits - buffer.head_bits) & was_empty
        flow.queue += bits
        if stream.treat_as == AS_SHORT_WHOLE:
            buffer.future_bits -= bits
    elif flow.queue == 0:
        buffer.present = 0
    buffer.long_lived = stream.treat_as == AS_LONG and slot < stream.duration


@inline
def advance_head(model: Model, stream: StreamModel, buffer: Buffer, sent: int) -> None:
    """Find the oldest bit left in a buffer that is not empty, by drawing its arrivals again."""
    buffer.head_bits -= sent
    while buffer.head_bits <= 0:
        buffer.head_slot += 1
        buffer.head_bits += _bits_arriving(model, stream, buffer, buffer.head_slot)
