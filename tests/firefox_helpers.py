"""Drive a stock Firefox through Marionette, its built-in remote control.

Playwright needs its own build of Firefox, and Debian has no geckodriver for Selenium. The methods
here are named after the few of Playwright's that `MapPage` calls.
"""

import json
import socket
import subprocess
import time
from itertools import takewhile
from types import SimpleNamespace

KEYS = {"Tab": "\ue004", "Enter": "\ue007", "Escape": "\ue00c"}
RECORD_ERRORS = "<script>errors = []; onerror = (message) => errors.push(message);</script>"
PREFERENCES = {
    "marionette.port": 0,  # any free one
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}


class Firefox:
    def __init__(self, program, profile):
        lines = (f'user_pref("{key}", {json.dumps(x)});\n' for key, x in PREFERENCES.items())
        (profile / "user.js").write_text("".join(lines))
        flags = ["--headless", "--marionette", "--no-remote", "--profile", profile]
        self.process = subprocess.Popen(
            [program, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self.mouse = SimpleNamespace(click=self._click)
        self.keyboard = SimpleNamespace(type=self._type, press=lambda key: self._type(KEYS[key]))
        try:
            self._connect(profile / "MarionetteActivePort")
        except BaseException:
            self.process.kill()
            raise

    def _connect(self, port_file):
        deadline = time.monotonic() + 120
        while not (port_file.exists() and port_file.read_text()):
            assert self.process.poll() is None and time.monotonic() < deadline, "no Firefox started"
            time.sleep(0.1)
        with socket.create_connection(("127.0.0.1", int(port_file.read_text())), 120) as connection:
            self.stream = connection.makefile("rwb")
        self._receive()  # a greeting
        self._send("NewSession")
        self._send("SetWindowRect", width=1300, height=900)

    def _receive(self):
        size = b"".join(takewhile(bytes.isdigit, iter(lambda: self.stream.read(1), b"")))
        return json.loads(self.stream.read(int(size)))

    def _send(self, command, **arguments):
        message = json.dumps([0, 0, f"WebDriver:{command}", arguments]).encode()
        self.stream.write(b"%d:%b" % (len(message), message))
        self.stream.flush()
        *_, error, result = self._receive()
        assert error is None, error
        return result

    def open(self, path):
        page = path.read_text("utf-8").replace("</head>", f"{RECORD_ERRORS}</head>", 1)
        path.write_text(page, "utf-8")
        self._send("Navigate", url=path.as_uri())

    def errors(self):
        return self.evaluate("() => window.errors")

    def evaluate(self, function, value=None):
        script = f"return ({function})(arguments[0])"
        return self._send("ExecuteScript", script=script, args=[value])["value"]

    def _click(self, x, y):
        steps = [{"type": "pointerMove", "x": round(x), "y": round(y)}]
        steps += [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._act("pointer", steps)
        self._send("ReleaseActions")  # Or else the next click may count as a double one.

    def _type(self, text):
        self._act("key", [{"type": way, "value": c} for c in text for way in ("keyDown", "keyUp")])

    def _act(self, device, steps):
        self._send("PerformActions", actions=[{"type": device, "id": device, "actions": steps}])

    def close(self):
        self.stream.close()
        self.process.terminate()
        self.process.wait()
