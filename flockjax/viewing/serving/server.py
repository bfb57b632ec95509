"""Serve the page's files, and a socket for each tab."""

import asyncio
import atexit
import contextlib
import json
import secrets
import socket
import threading
import weakref
from pathlib import Path

from aiohttp import WSCloseCode, WSMsgType, web

from flockjax.viewing.serving.guard import HOST, add_headers, guard
from flockjax.viewing.serving.lanes import Desks, Lane
from flockjax.viewing.serving.wire import Message, pack

_PAGE = Path(__file__).parent.parent / "page"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_LONGEST_REQUEST = 2**16
_SECONDS_TO_CLOSE = 0.5


class Server:
    """Listens from the moment it is made, in a thread of its own.

    Each tab is sent the `greeting`, and may then ask `{id, lane, do, with}` of its own `desks`.
    """

    def __init__(self, greeting: Message, desks: Desks) -> None:
        self._greeting, self._desks, token = greeting, desks, secrets.token_urlsafe(24)
        self._files = {
            file.relative_to(_PAGE).as_posix(): (file.read_bytes(), _TYPES[file.suffix])
            for file in _PAGE.rglob("*")
            if file.suffix in _TYPES
        }
        self._tabs: set[web.WebSocketResponse] = set()
        self._lanes: weakref.WeakSet[Lane] = weakref.WeakSet()
        listener = socket.create_server((HOST, 0))
        port = listener.getsockname()[1]
        self.url = f"http://{HOST}:{port}/{token}/"
        app = web.Application(middlewares=[guard(token, port)])
        app.on_response_prepare.append(add_headers)
        app.router.add_get(f"/{token}/socket", self._tab)
        app.router.add_get(f"/{token}/{{name:.*}}", self._file)
        app.router.add_get(f"/{token}", self._to_page)
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self.closed = threading.Event()
        threading.Thread(target=self._run, args=[app, listener], daemon=True).start()
        atexit.register(self.settle)

    def close(self) -> None:
        """Stop listening, and close the sockets."""
        with contextlib.suppress(RuntimeError):  # It is closed already.
            self._loop.call_soon_threadsafe(self._closing.set)
        self.closed.wait()

    def settle(self, seconds: float | None = None) -> bool:
        """Close, and tell whether all lanes end in time. Python aborts if it exits under XLA."""
        self.close()
        lanes = list(self._lanes)
        for lane in lanes:
            lane.join(seconds and seconds / len(lanes))
        return not any(lane.is_alive() for lane in lanes)

    def _run(self, app: web.Application, listener: socket.socket) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._serve(app, listener))
        finally:
            self.closed.set()

    async def _serve(self, app: web.Application, listener: socket.socket) -> None:
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SECONDS_TO_CLOSE)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await self._closing.wait()
        closing = asyncio.gather(*(tab.close(code=WSCloseCode.GOING_AWAY) for tab in self._tabs))
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(closing, _SECONDS_TO_CLOSE)
        await runner.cleanup()

    async def _to_page(self, request: web.Request) -> web.Response:
        raise web.HTTPFound(f"{request.path}/")

    async def _file(self, request: web.Request) -> web.Response:
        if (found := self._files.get(request.match_info["name"] or "index.html")) is None:
            raise web.HTTPNotFound
        return web.Response(body=found[0], content_type=found[1], charset="utf-8")

    async def _tab(self, request: web.Request) -> web.WebSocketResponse:
        # Compressing a frame takes longer than sending it to the same machine.
        tab = web.WebSocketResponse(compress=False, max_msg_size=_LONGEST_REQUEST)
        await tab.prepare(request)
        outbox: asyncio.Queue[bytes] = asyncio.Queue()
        outbox.put_nowait(pack({"greeting": self._greeting}))

        def send(data: bytes) -> None:
            with contextlib.suppress(RuntimeError):  # The server has ended.
                self._loop.call_soon_threadsafe(outbox.put_nowait, data)

        async def deliver() -> None:
            with contextlib.suppress(ConnectionError):
                while True:
                    await tab.send_bytes(await outbox.get())

        lanes = {name: Lane(open_desk, send) for name, open_desk in self._desks.items()}
        self._lanes.update(lanes.values())
        self._tabs.add(tab)
        delivery = asyncio.create_task(deliver())
        try:
            async for message in tab:
                try:
                    asked = json.loads(message.data if message.type == WSMsgType.TEXT else "")
                    lanes[asked["lane"]].ask(asked)
                except (ValueError, KeyError, TypeError, RecursionError):
                    await tab.close(code=WSCloseCode.UNSUPPORTED_DATA)
        finally:
            delivery.cancel()
            self._tabs.discard(tab)
            for lane in lanes.values():
                lane.close()
        return tab
