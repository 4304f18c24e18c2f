"""Commands and scripts sent to the right Redis node, at most once.

The usual clients send a command again when its reply is lost, and cannot put WAIT on the
connection that ran a script. Either would break the promises of a commit.
"""

import asyncio
import hashlib
import os
import time
from binascii import crc_hqx
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from hiredis import ReplyError

from manyfront_server.store.errors import StoreAwayError, StoreError, StoreFullError
from manyfront_server.store.links import CONNECT_SECONDS, Argument, BusyError, Link, Pool
from manyfront_server.store.location import Location, Node, describe

_REPLICA_MILLISECONDS = 2000
_MOST_REDIRECTS = 8
_SLOTS = 16384
_DENIED = ("NOAUTH", "WRONGPASS")
_NOT_NOW = (
    *("LOADING", "BUSY", "READONLY", "MASTERDOWN", "NOREPLICAS", "UNBLOCKED"),
    *("CLUSTERDOWN", "TRYAGAIN", "ERR max number of clients", "ERR WAIT cannot"),
)


class Connection:
    """A single Redis, the primary that sentinels name, or a cluster. Raises only store.errors."""

    def __init__(self, location: Location, replicas: int = 0) -> None:
        self.replicas = replicas
        self._location = location
        self._pools: dict[Node, Pool] = {}
        self._nodes = list(location.nodes)  # one that fails goes to the end
        self._owners: dict[int, Node] = {}  # by hash slot, as a cluster's redirects tell
        self._primary: Node | None = None
        self._primary_until = 0.0
        self._finding = asyncio.Lock()

    async def call(self, *command: Argument) -> Any:
        """Runs a command whose only key, if any, is its first argument. Replies are raw RESP2."""
        return await self._send(command, command[1] if len(command) > 1 else "")

    async def run(
        self, script: str, keys: Sequence[str], args: Sequence[Argument], *, durable: bool = False
    ) -> Any:
        """Runs a script on keys of one slot. If durable, waits until `replicas` have its writes."""
        command = ("EVALSHA", _digest(script), len(keys), *keys, *args)
        return await self._send(command, keys[0] if keys else "", script, durable)

    async def risks(self) -> list[str]:
        """The ways in which this Redis is set up to lose results, as far as it will say."""
        settings: dict[str, str] = {}
        try:
            for section in ("persistence", "memory"):
                lines = (await self.call("INFO", section)).decode().splitlines()
                settings.update(line.split(":", 1) for line in lines if ":" in line)
            settings["appendfsync"] = (await self.call("CONFIG", "GET", "appendfsync"))[1].decode()
        except (StoreError, IndexError):
            pass  # hosted services often withhold CONFIG
        risks = []
        if settings.get("aof_enabled") == "0":
            risks.append(
                "Redis has persistence off, so its restart loses every result since its last "
                "snapshot: set appendonly yes and appendfsync always."
            )
        elif (sync := settings.get("appendfsync", "always")) != "always":
            risks.append(
                f"Redis has appendfsync {sync}, so a crash of its machine loses the latest "
                "results: set appendfsync always."
            )
        if (policy := settings.get("maxmemory_policy", "noeviction")) != "noeviction":
            risks.append(
                f"Redis has maxmemory-policy {policy}, so it can evict keys when it is full: "
                "set maxmemory-policy noeviction."
            )
        return risks

    async def close(self) -> None:
        for pool in self._pools.values():
            pool.close()
        await asyncio.sleep(0)  # the sockets close in the loop's next round

    async def _send(
        self, command: Sequence[Argument], key: Argument, script: str = "", durable: bool = False
    ) -> Any:
        node = self._nodes[0]
        asking = False
        try:
            if self._location.kind == "sentinel":
                node = await self._find_primary()
            elif self._owners:
                node = self._owners.get(_slot(key), node)
            for _ in range(_MOST_REDIRECTS):
                reached, link = await self._reach(node)
                node, asking = reached, asking and reached == node
                try:
                    reply = await _ask(link, command, script, asking)
                    if durable and self.replicas:
                        await self._confirm(link)
                    return reply
                except ReplyError as error:
                    if not str(error).startswith(("MOVED ", "ASK ")):
                        raise
                    node, asking = self._redirect(node, str(error))  # the command did not run
                finally:
                    self._pools[reached].give_back(link)
            raise ConnectionError("the cluster is moving keys, or failing over")
        except (ReplyError, OSError) as error:
            translated = _translate(error, describe(node))
            if isinstance(translated, StoreAwayError):
                self._distrust(node)
            raise translated from None

    async def _reach(self, wanted: Node) -> tuple[Node, Link]:
        """A link to the node or else, in a cluster, to another that knows where its keys are."""
        if wanted not in self._pools:
            self._pools[wanted] = Pool(wanted, self._location.login)
        try:
            return wanted, await self._pools[wanted].take()
        except OSError as error:
            if self._location.kind != "cluster" or isinstance(error, BusyError):
                raise
            self._distrust(wanted)
            for node in self._nodes[:-1]:
                pool = self._pools.setdefault(node, Pool(node, self._location.login))
                with suppress(OSError):
                    return node, await pool.take()
            raise

    async def _confirm(self, link: Link) -> None:
        copies = await link.ask(("WAIT", self.replicas, _REPLICA_MILLISECONDS))
        if copies < self.replicas:
            raise TimeoutError(f"{copies} of {self.replicas} replicas confirmed the change")

    def _redirect(self, source: Node, reply: str) -> tuple[Node, bool]:
        """Where a cluster sends a command, and whether that is for this once."""
        kind, slot, address = reply.split()
        host, _, port = address.rpartition(":")
        node = (host or source[0], int(port))
        if kind == "MOVED":
            self._owners[int(slot)] = node
        if node not in self._nodes:
            self._nodes.append(node)
        return node, kind == "ASK"

    async def _find_primary(self) -> Node:
        """Asks again each second, since a deposed primary goes on taking writes for a while."""
        if self._primary and (self._finding.locked() or time.monotonic() < self._primary_until):
            return self._primary
        async with self._finding:
            if time.monotonic() >= self._primary_until:
                try:
                    named = await self._ask_sentinels()
                    if named != self._primary and self._primary in self._pools:
                        self._pools[self._primary].close()
                    self._primary = named
                except StoreError:
                    if self._primary is None:
                        raise
                self._primary_until = time.monotonic() + 1
        assert self._primary
        return self._primary

    async def _ask_sentinels(self) -> Node:
        name = self._location.primary_name
        problem = ""
        for node in list(self._nodes):
            pool = Pool(node, self._location.sentinel_login)
            try:
                async with asyncio.timeout(CONNECT_SECONDS):
                    link = await pool.take()
                    if found := await link.ask(("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)):
                        return found[0].decode(), int(found[1])
                problem = "it does not watch that name"
            except (ReplyError, OSError) as error:
                denied = str(error).startswith(_DENIED)
                problem = "it wants another sentinel_password" if denied else _cause(error)
            finally:
                pool.close()
            self._distrust(node)
        raise StoreAwayError(
            f"No sentinel at {self._location} names a primary {name!r}: {problem}."
        )

    def _distrust(self, node: Node) -> None:
        """Makes the next call look for the data anew."""
        if node in self._pools:
            self._pools[node].close_idle()
        if node == self._primary:
            self._primary_until = 0.0
        self._owners = {slot: owner for slot, owner in self._owners.items() if owner != node}
        self._nodes.sort(key=lambda other: other == node)


@cache
def _digest(script: str) -> str:
    return hashlib.sha1(script.encode(), usedforsecurity=False).hexdigest()


def _slot(key: Argument) -> int:
    name = key if isinstance(key, bytes) else str(key).encode()
    tag, closed, _ = name.partition(b"{")[2].partition(b"}")
    return crc_hqx(tag if tag and closed else name, 0) % _SLOTS


async def _ask(link: Link, command: Sequence[Argument], script: str, asking: bool) -> Any:
    if asking:
        await link.ask(("ASKING",))
    try:
        return await link.ask(command)
    except ReplyError as error:
        if not str(error).startswith("NOSCRIPT"):
            raise
    return await _ask(link, ("EVAL", script, *command[2:]), script, asking)


def _cause(error: Exception) -> str:
    if isinstance(error, ConnectionError | FileNotFoundError) and error.errno:
        return os.strerror(error.errno).lower()
    # An unknown command is quoted back with its arguments, which for AUTH hold the password.
    return str(error).partition(", with args")[0].rstrip(".") or "no answer in time"


def _translate(error: Exception, where: str) -> StoreError:
    cause = _cause(error)
    if cause.startswith(_DENIED):
        return StoreAwayError(
            f"Redis at {where} refused the user name or password: give the right ones in the URL "
            "or in MANYFRONT_REDIS_PASSWORD."
        )
    if cause.startswith("OOM"):
        return StoreFullError("Redis is out of memory: raise its maxmemory, or delete a study.")
    if cause.startswith("MISCONF"):
        return StoreFullError("Redis cannot write to its disk: free some space there.")
    if cause.endswith("near '#'"):  # the flags that start our scripts
        return StoreError(f"Redis at {where} is too old: use Redis 7.0 or later, or Valkey.")
    if isinstance(error, OSError) or cause.startswith(_NOT_NOW):
        return StoreAwayError(f"Redis at {where} is not available: {cause}.")
    return StoreError(f"Redis at {where} refused a command: {cause}.")
