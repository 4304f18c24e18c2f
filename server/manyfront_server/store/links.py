"""Sockets to one Redis node, with hiredis for the wire format."""

import asyncio
from collections.abc import Sequence
from typing import Any, cast

import hiredis

from manyfront_server.store.location import Login, Node

Argument = bytes | str | int | float

CONNECT_SECONDS = 2.0
_WAIT_SECONDS = 15.0  # for a reply, or for a free link
_MOST_LINKS = 32  # further calls wait their turn
_INCOMPLETE = object()


class BusyError(TimeoutError):
    """Every link to a node stayed in use."""


class Link(asyncio.Protocol):
    """One socket, with one command at a time. Raises hiredis.ReplyError or OSError."""

    def __init__(self) -> None:
        self._reader = hiredis.Reader(notEnoughData=_INCOMPLETE)
        self._reply: asyncio.Future[Any] | None = None

    @property
    def usable(self) -> bool:
        """Open, and with no reply on its way to a caller who has stopped waiting."""
        return self._reply is None and not self._transport.is_closing()

    async def ask(self, command: Sequence[Argument]) -> Any:
        if not self.usable:
            raise ConnectionError("the connection was closed")
        self._transport.write(hiredis.pack_command(cast(Any, tuple(command))))
        # Redis is at work already, so setting up the wait costs the caller nothing.
        loop = asyncio.get_running_loop()
        self._reply = loop.create_future()
        timer = loop.call_later(_WAIT_SECONDS, self._give_up)
        try:
            reply = await self._reply
        finally:
            timer.cancel()
        self._reply = None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._reader.feed(data)
        try:
            reply = self._reader.gets()
        except hiredis.ProtocolError:
            reply = ConnectionError("what answers there is not Redis")
            self.close()
        if reply is not _INCOMPLETE:
            self._deliver(reply)

    def connection_lost(self, exc: Exception | None) -> None:
        self._deliver(exc or ConnectionError("the connection was closed"))

    def _give_up(self) -> None:
        self._deliver(TimeoutError())
        self.close()

    def _deliver(self, reply: Any) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(reply)


class Pool:
    """A bounded number of links to one node."""

    def __init__(self, node: Node, login: Login) -> None:
        self._node = node
        self._login = login
        self._turns = asyncio.Semaphore(_MOST_LINKS)
        self._idle: list[Link] = []
        self._busy: set[Link] = set()

    async def take(self) -> Link:
        if self._turns.locked():
            try:
                async with asyncio.timeout(_WAIT_SECONDS):
                    await self._turns.acquire()
            except TimeoutError:
                raise BusyError from None
        else:
            await self._turns.acquire()
        try:
            while self._idle and not self._idle[-1].usable:
                self._idle.pop()
            link = self._idle.pop() if self._idle else await self._connect()
        except BaseException:
            self._turns.release()
            raise
        self._busy.add(link)
        return link

    def give_back(self, link: Link) -> None:
        self._turns.release()
        self._busy.remove(link)
        if link.usable:
            self._idle.append(link)
        else:
            link.close()

    def close_idle(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def close(self) -> None:
        """Also ends the calls in progress. The pool can be used again."""
        self.close_idle()
        for link in self._busy:
            link.close()

    async def _connect(self) -> Link:
        loop = asyncio.get_running_loop()
        (host, port), login = self._node, self._login
        async with asyncio.timeout(CONNECT_SECONDS):
            if port:
                _, link = await loop.create_connection(Link, host, port, ssl=login.tls)
            else:
                _, link = await loop.create_unix_connection(Link, host)
        try:
            if login.password or login.username:
                await link.ask(("AUTH", login.username or "default", login.password))
            if login.database:
                await link.ask(("SELECT", login.database))
        except BaseException:
            link.close()
            raise
        return link
