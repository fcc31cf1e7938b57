"""Link adaptation once more, in plain Python and from the manual, to hold the engine to.

It takes nothing from the engine but the traffic, and where each flow starts in the grid.
"""

import math
from collections import Counter
from dataclasses import dataclass, field

from wsl_gym.scenario.links.rates import CQI_TABLES


@dataclass(eq=False)
class Piece:
    """A file, a frame, or the packets of one slot."""

    born: int
    unsent: int
    undecoded: int


@dataclass(eq=False)
class User:
    link: object
    snr: float
    start: int
    offset: float
    is_short: bool
    deadline: float = math.inf
    pieces: list = field(default_factory=list)
    tops: list = field(default_factory=list)  # the best rate shown in each slot
    newly_sent: int = 0


@dataclass(eq=False)
class Transmission:
    user: User
    blocks: list
    shares: dict = field(default_factory=dict)
    needed: float = 0
    received: float = 0
    attempts: int = 0
    known_at: int = -1

    @property
    def is_decoded(self):
        return self.received >= self.needed


class Cell:
    def __init__(self, scenario):
        self.scenario, self.carrier = scenario, scenario.carrier
        self.users, self.flying, self.new = [], [], {}
        self.slot, self.block, self.counts = -1, 0, Counter()

    def information(self, user, block, slot, offset=0):
        grid = user.link.grid(self.scenario.blocks)
        snr = user.snr * float(grid[(user.start + slot) % len(grid), block])
        return math.log2(1 + snr * 10 ** ((offset - user.link.snr_gap_db) / 10))

    def cqi(self, user, blocks):
        period = self.carrier.report_period
        slot = (self.slot - self.carrier.report_delay) // period * period
        mean = sum(self.information(user, b, slot, user.offset) for b in blocks) / len(blocks)
        table = CQI_TABLES[user.link.cqi_table]
        return max(1, *(cqi for cqi, efficiency in enumerate(table) if efficiency <= mean))

    def rate(self, user, blocks):
        return len(blocks) * int(user.link.rates[self.cqi(user, blocks)])

    def granted(self, user):
        unsent = sum(piece.unsent for piece in user.pieces)
        return min(unsent, self.rate(user, self.new[user].blocks)) if user in self.new else 0

    def queue(self, user):
        return sum(piece.unsent for piece in user.pieces) - self.granted(user)

    def retry_bits(self, user):
        held = (each.shares.get(piece, 0) for each in self.flying for piece in user.pieces)
        return sum(held) + self.granted(user)

    def repeat(self):
        due = (t for t in self.flying if t.known_at == self.slot and self.block in t.blocks)
        return next(due, None)

    def begin_slot(self):
        self.slot, self.block, rules = self.slot + 1, 0, self.carrier.link_adaptation
        for each in [t for t in self.flying if t.known_at == self.slot]:
            if each.attempts == 1:
                up = rules.step_db * rules.target_error / (1 - rules.target_error)
                moved = each.user.offset + (up if each.is_decoded else -rules.step_db)
                each.user.offset = min(max(moved, -20), 20)
                self.counts["at a bound"] += abs(moved) > 20
            if each.is_decoded or each.attempts == rules.attempts:
                self.flying.remove(each)
                self.counts["given up"] += not each.is_decoded
                for piece, bits in each.shares.items():
                    piece.unsent += bits * (not each.is_decoded)
        for user in self.users:
            for piece in [p for p in user.pieces if self.slot - p.born >= user.deadline]:
                self.counts["late frames"] += piece.undecoded > 0
                user.pieces.remove(piece)

    def assign(self, row):
        if not self.repeat() and row < len(self.users) and self.queue(user := self.users[row]):
            self.new.setdefault(user, Transmission(user, [])).blocks.append(self.block)
        self.block += 1

    def end_slot(self):
        """Returns the bits that got through."""
        for user, each in self.new.items():
            bits, cqi = self.granted(user), self.cqi(user, each.blocks)
            each.needed = len(each.blocks) * CQI_TABLES[user.link.cqi_table][cqi]
            user.newly_sent += bits
            for piece in user.pieces:
                each.shares[piece] = share = min(bits, piece.unsent)
                piece.unsent, bits = piece.unsent - share, bits - share
            each.known_at = self.slot
            self.flying.append(each)
        self.new, sent = {}, 0
        for each in [t for t in self.flying if t.known_at == self.slot]:
            each.received += sum(self.information(each.user, b, self.slot) for b in each.blocks)
            each.attempts, each.known_at = each.attempts + 1, self.slot + self.carrier.retry_delay
            self.counts["used blocks"] += len(each.blocks)
            self.counts["first attempts"] += each.attempts == 1
            self.counts["errors"] += each.attempts == 1 and not each.is_decoded
            for piece in each.user.pieces if each.is_decoded else ():
                share = each.shares.get(piece, 0)
                piece.undecoded, sent = piece.undecoded - share, sent + share
                if share and each.user.deadline < math.inf:
                    self.counts["timely frames"] += not piece.undecoded
        done = [u for u in self.users if u.is_short and not u.pieces[0].undecoded]
        self.users = [user for user in self.users if user not in done]
        self.counts["left together"] += len(done) > 1
        return sent
