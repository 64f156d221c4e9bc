"""A small client of `lockplace lsp`, for tests and benchmarks."""

import json
import queue
import subprocess
import threading
from pathlib import Path
from typing import Any, Callable, Optional

TIMEOUT = 300
Json = Any


def position(text: str, offset: int, encoding: str = "utf-16") -> Json:
    before = text[:offset].split("\n")
    width = {"utf-8": 1, "utf-16": 2, "utf-32": 4}[encoding]
    codec = encoding if width == 1 else encoding + "-le"
    return {"line": len(before) - 1, "character": len(before[-1].encode(codec)) // width}


def offset_of(text: str, at: Json) -> int:
    lines = text.split("\n")
    start = lines[at["line"]].encode("utf-16-le")[:2 * at["character"]].decode("utf-16-le")
    return sum(len(line) + 1 for line in lines[:at["line"]]) + len(start)


def edited(text: str, edits: list[Json]) -> str:
    spans = [(offset_of(text, span["start"]), number, offset_of(text, span["end"]))
             for number, span in enumerate(each["range"] for each in edits)]
    for begin, number, end in sorted(spans, reverse=True):
        text = text[:begin] + edits[number]["newText"] + text[end:]
    return text


class Client:
    def __init__(self, command: list[str], capabilities: Optional[Json] = None) -> None:
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                        stderr=subprocess.DEVNULL)
        self.inbox: queue.Queue[Json] = queue.Queue()
        self.seen: list[Json] = []
        self.texts: dict[Path, str] = {}
        self.count = 0
        threading.Thread(target=self.listen, daemon=True).start()
        self.server = self.ask("initialize", {"capabilities": capabilities or {}})
        self.encoding = self.server["capabilities"]["positionEncoding"]
        self.tell("initialized", {})

    def listen(self) -> None:
        output = self.process.stdout
        assert output
        with output:
            while header := output.readline():
                output.readline()
                self.inbox.put(json.loads(output.read(int(header.split()[1]))))
        self.inbox.put(None)

    def write(self, data: bytes) -> None:
        assert self.process.stdin
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def frame(self, body: bytes) -> None:
        self.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))

    def tell(self, method: str, params: Json, **more: Json) -> None:
        message = {"jsonrpc": "2.0", "method": method, "params": params, **more}
        self.frame(json.dumps(message).encode())

    def send(self, method: str, params: Json) -> int:
        self.count += 1
        self.tell(method, params, id=self.count)
        return self.count

    def wait(self, test: Callable[[Json], bool]) -> Json:
        """Takes the first message that passes, of those that have come or will."""
        while not any(test(message) for message in self.seen):
            self.seen.append(self.inbox.get(timeout=TIMEOUT))
            assert self.seen[-1] is not None, "the server ended"
        return self.seen.pop([test(message) for message in self.seen].index(True))

    def answer(self, number: Optional[int]) -> Json:
        return self.wait(lambda message: "method" not in message and message["id"] == number)

    def ask(self, method: str, params: Json) -> Json:
        reply = self.answer(self.send(method, params))
        assert "result" in reply, reply
        return reply["result"]

    def diagnostics(self, path: Path, version: int) -> list[Json]:
        found: list[Json] = self.wait(
            lambda message: message.get("method") == "textDocument/publishDiagnostics"
            and message["params"]["uri"] == path.as_uri()
            and message["params"].get("version") == version)["params"]["diagnostics"]
        return found

    def open(self, path: Path, text: str) -> int:
        """Returns the document's version, as `replace` does."""
        self.texts[path] = text
        self.count += 1
        self.tell("textDocument/didOpen",
                  {"textDocument": {"uri": path.as_uri(), "version": self.count, "text": text}})
        return self.count

    def span(self, path: Path, needle: str) -> Json:
        text = self.texts[path]
        begin = text.index(needle)
        return {"start": position(text, begin, self.encoding),
                "end": position(text, begin + len(needle), self.encoding)}

    def replace(self, path: Path, old: str, new: str) -> int:
        self.count += 1
        self.tell("textDocument/didChange",
                  {"textDocument": {"uri": path.as_uri(), "version": self.count},
                   "contentChanges": [{"range": self.span(path, old), "text": new}]})
        self.texts[path] = self.texts[path].replace(old, new, 1)
        return self.count

    def query(self, name: str, path: Path, needle: Optional[str] = None) -> Json:
        span = self.span(path, needle or self.texts[path])
        return self.ask("textDocument/" + name,
                        {"textDocument": {"uri": path.as_uri()}, "range": span,
                         "position": span["start"], "context": {"diagnostics": []}})

    def close(self) -> int:
        self.ask("shutdown", None)
        self.tell("exit", None)
        assert self.process.stdin
        self.process.stdin.close()
        return self.process.wait(TIMEOUT)
