"""Commands and scripts sent to the right Redis node, at most once.

redis-py's own clients send a command again when its reply is lost, and cannot put WAIT on the
connection that ran a script. So this module uses only its connections, and does the routing.
"""

import asyncio
import hashlib
import time
from collections.abc import Sequence
from functools import cache
from typing import Any

from redis import exceptions
from redis.asyncio import connection as wire
from redis.crc import key_slot

from manyfront_server.store.errors import StoreAwayError, StoreError, StoreFullError
from manyfront_server.store.location import Location, Node, describe

Argument = bytes | str | int | float

_MOST_CONNECTIONS = 32  # further calls wait their turn
_CALL_SECONDS = 15.0
_CONNECT_SECONDS = 2.0
_REPLICA_SECONDS = 2.0
_MOST_REDIRECTS = 8
_LOST = (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.InvalidResponse, OSError)
_NOT_NOW = (exceptions.ReadOnlyError, exceptions.ClusterDownError, exceptions.TryAgainError)


class Connection:
    """A single Redis, the primary that sentinels name, or a cluster. Raises only store.errors."""

    def __init__(self, location: Location, replicas: int = 0) -> None:
        self.replicas = replicas
        self._location = location
        self._pools: dict[Node, wire.ConnectionPool] = {}
        self._turns = asyncio.Semaphore(_MOST_CONNECTIONS)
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
            await pool.disconnect()

    async def _send(
        self, command: Sequence[Argument], key: Argument, script: str = "", durable: bool = False
    ) -> Any:
        node = self._nodes[0]
        asking = False
        try:
            async with asyncio.timeout(_CALL_SECONDS), self._turns:
                node = await self._locate(key)
                for _ in range(_MOST_REDIRECTS):
                    try:
                        return await self._exchange(node, command, script, durable, asking)
                    except exceptions.AskError as redirect:  # or MOVED; the command did not run
                        node = (redirect.host or node[0], redirect.port)
                        asking = not isinstance(redirect, exceptions.MovedError)
                        if not asking:
                            self._owners[redirect.slot_id] = node
                        if node not in self._nodes:
                            self._nodes.append(node)
                raise exceptions.TryAgainError("the cluster is moving this study's keys")
        except (exceptions.RedisError, OSError) as error:
            translated = _translate(error, describe(node))
            if isinstance(translated, StoreAwayError):
                self._distrust(node)
            raise translated from None

    async def _exchange(
        self, node: Node, command: Sequence[Argument], script: str, durable: bool, asking: bool
    ) -> Any:
        pool = self._pools.get(node)
        if pool is None:
            pool = self._pools[node] = _pool(node, self._location.options)
        link = await pool.get_connection()  # type: ignore[no-untyped-call]
        try:
            try:
                reply = await _ask(link, command, asking)
            except exceptions.NoScriptError:
                reply = await _ask(link, ("EVAL", script, *command[2:]), asking)
            if durable and self.replicas:
                copies = await _ask(link, ("WAIT", self.replicas, int(_REPLICA_SECONDS * 1000)))
                if copies < self.replicas:
                    raise exceptions.TimeoutError(
                        f"{copies} of {self.replicas} replicas confirmed the change"
                    )
            return reply
        finally:
            await pool.release(link)

    async def _locate(self, key: Argument) -> Node:
        if self._location.kind == "sentinel":
            return await self._find_primary()
        if not self._owners:
            return self._nodes[0]
        slot = key_slot(key if isinstance(key, bytes) else str(key).encode())
        return self._owners.get(slot, self._nodes[0])

    async def _find_primary(self) -> Node:
        """Asks again each second, since a deposed primary goes on taking writes for a while."""
        if self._primary and (self._finding.locked() or time.monotonic() < self._primary_until):
            return self._primary
        async with self._finding:
            if time.monotonic() >= self._primary_until:
                try:
                    self._primary = await self._ask_sentinels()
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
            link = _pool(node, self._location.sentinel_options).make_connection()  # type: ignore[no-untyped-call]
            try:
                async with asyncio.timeout(_CONNECT_SECONDS):
                    if found := await _ask(link, ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)):
                        return found[0].decode(), int(found[1])
                problem = "it does not watch that name"
            except exceptions.AuthenticationError:
                problem = "it wants another sentinel_password"
            except (exceptions.RedisError, OSError) as error:
                problem = str(error) or "it did not answer"
            finally:
                await link.disconnect(nowait=True)
            self._distrust(node)
        raise StoreAwayError(f"No sentinel at {self._location} names a primary {name!r}: {problem}")

    def _distrust(self, node: Node) -> None:
        """Makes the next call look for the data anew."""
        if node == self._primary:
            self._primary_until = 0.0
        self._owners = {slot: owner for slot, owner in self._owners.items() if owner != node}
        self._nodes.sort(key=lambda other: other == node)


@cache
def _digest(script: str) -> str:
    return hashlib.sha1(script.encode(), usedforsecurity=False).hexdigest()


def _pool(node: Node, options: dict[str, Any]) -> wire.ConnectionPool:
    host, port = node
    kind: type[wire.AbstractConnection] = wire.UnixDomainSocketConnection
    if port:
        kind = wire.SSLConnection if "ssl_cert_reqs" in options else wire.Connection
    address: dict[str, Any] = {"host": host, "port": port} if port else {"path": host}
    return wire.ConnectionPool(
        kind,
        protocol=2,
        socket_timeout=None,
        socket_connect_timeout=_CONNECT_SECONDS,
        **address,
        **options,
    )


async def _ask(
    link: wire.AbstractConnection, command: Sequence[Argument], asking: bool = False
) -> Any:
    if asking:
        await _ask(link, ("ASKING",))
    await link.send_command(*command)
    return await link.read_response()


def _translate(error: Exception, where: str) -> StoreError:
    text = str(error).rstrip(".") or "no answer in time"
    if isinstance(error, exceptions.AuthenticationError):
        return StoreAwayError(
            f"Redis at {where} refused the user name or password: give the right ones in the URL "
            "or in MANYFRONT_REDIS_PASSWORD."
        )
    if isinstance(error, exceptions.OutOfMemoryError) or "OOM command" in text:
        return StoreFullError("Redis is out of memory: raise its maxmemory, or delete a study.")
    if "MISCONF" in text:
        return StoreFullError("Redis cannot write to its disk: free some space there.")
    if isinstance(error, _LOST + _NOT_NOW) or text.startswith(("BUSY", "NOREPLICAS", "UNBLOCKED")):
        return StoreAwayError(f"Redis at {where} is not available ({text}). Try again.")
    return StoreError(f"Redis at {where} refused a command: {text}.")
