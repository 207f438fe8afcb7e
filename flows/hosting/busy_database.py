"""Repeat a request that Prefect's server turned away because its database was busy.

On SQLite, a transaction that reads and then writes is rolled back if another wrote in between.
Prefect answers 503, and its Python client tries again. Its UI does not, and loses the form.
"""

import asyncio
import random
from collections.abc import Awaitable, Callable, MutableMapping
from dataclasses import dataclass
from typing import Any

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

ATTEMPTS = 12
_FIRST_WAIT, _LONGEST_WAIT = 0.05, 2.0
_BUSY = 503


@dataclass(frozen=True)
class RetryWhenBusy:
    """ASGI middleware. The last attempt's answer is sent whatever it is."""

    app: Callable[[Message, Receive, Send], Awaitable[None]]

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        received: list[Message] = []
        for attempt in range(ATTEMPTS - 1):
            if await self._answered(dict(scope), _replaying(received, receive), send):
                return None
            await asyncio.sleep(random.random() * min(_FIRST_WAIT * 2**attempt, _LONGEST_WAIT))
        return await self.app(scope, _replaying(received, receive), send)

    async def _answered(self, scope: Message, receive: Receive, send: Send) -> bool:
        busy = False

        async def send_unless_busy(message: Message) -> None:
            nonlocal busy
            busy = busy or message.get("status") == _BUSY
            if not busy:
                await send(message)

        try:
            await self.app(scope, receive, send_unless_busy)
        except Exception:
            # Starlette raises the database's error again once it has answered.
            if not busy:
                raise
        return not busy


def _replaying(received: list[Message], receive: Receive) -> Receive:
    """Give what earlier attempts received, then go on receiving and remembering."""
    earlier = list(received)

    async def replay() -> Message:
        if earlier:
            return earlier.pop(0)
        received.append(message := await receive())
        return message

    return replay
