"""One name for each machine, and one for each rule."""

from collections.abc import Iterable
from itertools import islice

from msgspec import Struct, field

from conjectural.alerts.logs.hosts import is_address
from conjectural.alerts.logs.kinds import Kind

_CAPACITY = 100_000
_KEPT_SHARE = 0.8
# A longer id is taken for none.
_LONGEST_ID = 200
_NO_MACHINES_ADDRESS = ("127.", "0.0.0.0", "::")


class Directory(Struct):
    """What the logs have said of addresses and rules. In each table the latest entry comes last."""

    names: dict[str, str] = field(default_factory=dict)  # by address: the agent that last had it
    addresses: dict[str, str] = field(default_factory=dict)  # by name, while no other agent has taken it
    # By a rule's id: the text that it first came with. The memory knows it by that, as it knows a rule
    # without an id, so it makes no difference whether a log or an older model has the ids.
    rules: dict[str, str] = field(default_factory=dict)

    def learn(self, kinds: Iterable[Kind]) -> dict[str, str]:
        """Take in a window. Returns the names of the addresses that had none."""
        claims = set()
        new_rules = set()
        for kind in kinds:
            if kind.agent_address and self.addresses.get(kind.host) != kind.agent_address:
                claims.add((kind.agent_address, kind.host))
            if kind.rule and kind.rule not in self.rules:
                new_rules.add((kind.rule, kind.signature))
        for rule, signature in sorted(new_rules):
            if len(rule) <= _LONGEST_ID:
                self.rules.setdefault(rule, signature)
        named = {}
        for address, name in sorted(claims):
            if name and not is_address(name) and not address.startswith(_NO_MACHINES_ADDRESS):
                if address not in self.names:
                    named[address] = name
                self._assign(address, name)
        for table in (self.names, self.addresses, self.rules):
            if len(table) > _CAPACITY:
                _shrink(table, drops_latest=table is self.rules)
        return named

    def take_over(self, earlier: "Directory") -> None:
        """Keep what a watcher has learned of addresses, which is later than any model's."""
        for address, name in earlier.names.items():
            self._assign(address, name)

    def host(self, name_or_address: str) -> str:
        return self.names.get(name_or_address, name_or_address)

    def address(self, host: str) -> str | None:
        return self.addresses.get(host) or (host if is_address(host) else None)

    def signature(self, kind: Kind) -> str:
        return self.rules.get(kind.rule, kind.signature)

    def _assign(self, address: str, name: str) -> None:
        former = self.names.pop(address, "")
        if self.addresses.get(former) == address:
            del self.addresses[former]
        self.names[address] = name
        self.addresses.pop(name, None)
        self.addresses[name] = address


def _shrink(table: dict[str, str], drops_latest: bool) -> None:
    """Make room. A rule's first text never goes stale, so there a flood of new ids pushes out its own."""
    excess = len(table) - int(_KEPT_SHARE * _CAPACITY)
    for key in list(islice(reversed(table) if drops_latest else table, excess)):
        del table[key]
