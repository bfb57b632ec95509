"""Do a tab's work away from the server's loop.

Nothing runs unless the page asks, and each answer takes a moment, so a closed tab stops its work.
"""

import queue
import threading
import traceback
from collections.abc import Callable, Mapping
from typing import Any

from flockjax.core.declaring.mistakes import culprit
from flockjax.errors import InputError, RunError, unknown
from flockjax.viewing.serving.wire import Message, pack

Tell = Callable[[str, float | None], None]
"""Shows what is being done, and which share of the wait is over if that is known."""

Desk = Mapping[str, Callable[..., Message]]
"""What may be asked of a lane, by name."""

Desks = Mapping[str, Callable[[Tell], Desk]]
"""What opens the desk of each lane of a new tab."""


class Lane(threading.Thread):
    """Answers requests in their order. As a daemon, it keeps no process waiting for a compiler."""

    def __init__(self, open_desk: Callable[[Tell], Desk], send: Callable[[bytes], None]) -> None:
        super().__init__(name="flockjax-view-lane", daemon=True)
        self._open_desk, self._send = open_desk, send
        self._requests: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._closed = False
        self._id: Any = None
        self.start()

    def ask(self, request: Message) -> None:
        self._requests.put(request)

    def close(self) -> None:
        """Drop what is waiting, and end once the present request is answered."""
        self._closed = True
        self._requests.put({})

    def _tell(self, text: str, share: float | None) -> None:
        if self._closed:
            raise RunError("The tab was closed.")
        self._send(pack({"id": self._id, "progress": {"text": text, "share": share}}))

    def run(self) -> None:
        desk = None
        while (request := self._requests.get()) and not self._closed:
            self._id = request.get("id")
            try:
                desk = desk or self._open_desk(self._tell)
                if (name := str(request.get("do"))) not in desk:
                    raise unknown("request", name, desk)
                answer = pack({"id": self._id, "answer": desk[name](**request.get("with", {}))})
            except (Exception, SystemExit) as error:
                answer = pack({"id": self._id, "error": explained(error)})
            self._send(answer)


def explained(error: BaseException) -> str:
    """An error as the page shows it. An unforeseen one also leaves its traceback on the console."""
    if isinstance(error, (InputError, RunError)):
        return str(error)
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}\n{culprit(error)}".rstrip()
