"""Hosts: one spelling for an address, and which end of a connection is the site's."""

import re
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_network

from conjectural.support.errors import ConjecturalError, quote

# How likely an end is to be the site's, from least to most.
_MISSING, _NO_MACHINE, _PUBLIC, _NOT_ROUTED, _BROADCAST, _MAYBE_BROADCAST, _PRIVATE, _HOME = range(8)
_WIDEST_SUBNET = 17  # the prefix; a wider network is taken to be split further
_BLOCKS = [
    (ip_network(block), rank)
    for rank, blocks in (
        (_PRIVATE, "10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 fc00::/7 fe80::/10"),
        (_NOT_ROUTED, "100.64.0.0/10 169.254.0.0/16 127.0.0.0/8 ::1"),
        (_NO_MACHINE, "224.0.0.0/4 255.255.255.255 0.0.0.0 ff00::/8 ::"),
    )
    for block in blocks.split()
]
_IPV4 = re.compile(r"(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})", re.ASCII)
_SHORTEST_IPV4 = re.compile(r"\.".join([r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"] * 4), re.ASCII)
_BRACKETED = re.compile(r"\[([^\]]*)\](?::\d*)?")
_NO_ADDRESS = ("-", "(empty)", "unknown")
_REMEMBERED_ENDS = 2**16


def _address(text: str) -> IPv4Address | IPv6Address | None:
    try:
        if ":" in text:
            address = IPv6Address(text.partition("%")[0])
            return address.ipv4_mapped or address
        parts = _IPV4.fullmatch(text)
        return IPv4Address(bytes(map(int, parts.groups()))) if parts else None
    except ValueError:
        return None


def is_address(text: str) -> bool:
    return _address(text) is not None


def _parsed(text: str, has_port: bool) -> IPv4Address | IPv6Address | None:
    if bracketed := _BRACKETED.fullmatch(text):
        return _address(bracketed[1])
    start, _, port = text.rpartition(":")
    shorter = _address(start) if port.isdecimal() or not port else None
    return (shorter or _address(text)) if has_port else (_address(text) or shorter)


@lru_cache(maxsize=_REMEMBERED_ENDS)
def respell_host(text: str, has_port: bool = False) -> str:
    """An address in its shortest form, without port, brackets or zone. A name stays as it is.

    `fd00::5:80` is an address, and also an address with a port. `has_port` decides, and only such cases.
    """
    address = _parsed(text, has_port)
    return text if address is None else str(address)


def address_in(text: str, has_port: bool = False) -> str:
    """The address in its shortest form, or "" if the text is none."""
    if not text or _SHORTEST_IPV4.fullmatch(text):
        return text
    address = _parsed(text, has_port)
    return "" if address is None else str(address)


def have_ports(source: str, destination: str, likely: bool) -> bool:
    """Whether two ends are written with ports. Both are written alike, so one may tell of the other."""
    if "::" not in source and "::" not in destination:
        return likely or source.count(":") == 1 == destination.count(":")
    splits = [end.rpartition(":") for end in (source, destination)]
    if not all(port.isdecimal() and _address(start.strip("[]")) for start, _, port in splits):
        return False
    return likely or not (_address(source) and _address(destination))


def checked_networks(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """Networks in one spelling and order. Lists such as `[a,b]` are taken apart."""
    networks = set()
    for entry in [given] if isinstance(given, str) else given or ():
        for name in str(entry).strip("[] ").split(","):
            try:
                networks.add(str(ip_network(name.strip(), strict=False)))
            except ValueError:
                raise ConjecturalError(
                    f"--home-net: {quote(name)} is no network. Give one like 203.0.113.0/24."
                ) from None
    return tuple(sorted(networks))


class HomeNet:
    """Tells the site's end of a connection. The other end is a stranger, and nearly always a new one."""

    def __init__(self, networks: Iterable[str]) -> None:
        self._networks = [ip_network(network) for network in networks]
        blocks = [*self._networks, *(block for block, rank in _BLOCKS if rank == _PRIVATE)]
        self._first_numbers = {
            str(number)
            for block in blocks
            if block.version == 4
            for number in range(block[0].packed[0], block[-1].packed[0] + 1)
        }
        self._end = lru_cache(maxsize=_REMEMBERED_ENDS)(self._ranked)

    def own_end(self, source: str, destination: str, have_ports: bool = False) -> str:
        """The site's end: in a named network, or else private. Between equals, the destination."""
        rank, host = self._end(destination, have_ports)
        if rank == _HOME or (rank == _PRIVATE and not self._networks):
            return host
        other = self._end(source, have_ports)
        if other[0] > rank:
            rank, host = other
        return "" if rank == _BROADCAST else host

    def is_stranger(self, end: str) -> bool:
        """Whether an end is a public address outside the named networks."""
        return self._end(end, False)[0] == _PUBLIC and is_address(end)

    def is_ours(self, end: str) -> bool:
        """Whether an end is one of the site's machines. One that has a name is."""
        # Most strangers are told at a glance, which matters when there are many.
        if _SHORTEST_IPV4.fullmatch(end) and end.partition(".")[0] not in self._first_numbers:
            return False
        return self._end(end, False)[0] >= _PRIVATE or not is_address(end)

    def _ranked(self, text: str, has_port: bool) -> tuple[int, str]:
        if (address := _parsed(text, has_port)) is None:
            name = re.sub(r":\d*$", "", text) if has_port else text
            return (_PUBLIC, name) if name and name not in _NO_ADDRESS else (_MISSING, "")
        named = [network for network in self._networks if address in network]
        rank = _HOME if named else next((rank for block, rank in _BLOCKS if address in block), _PUBLIC)
        if rank >= _PRIVATE and address.version == 4:
            subnets = [network for network in named if network.prefixlen >= _WIDEST_SUBNET]
            if any(address == subnet.broadcast_address and subnet.prefixlen < 31 for subnet in subnets):
                rank = _BROADCAST
            elif not subnets and address.packed[-1] == 255:
                rank = _MAYBE_BROADCAST
        return rank, str(address)


@lru_cache(maxsize=8)
def home_net_of(networks: tuple[str, ...]) -> HomeNet:
    """A shared `HomeNet`, so that its cache outlasts one piece of a log."""
    return HomeNet(networks)
