"""A web server on this machine, to stand in for the one that holds the examples."""

import functools
import json
import shutil
import threading
from contextlib import contextmanager
from http.server import HTTPServer, SimpleHTTPRequestHandler


@contextmanager
def serving(folder):
    """Its address, and the list of the paths that it has been asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


def mirror(holograms, folder):
    """Lay out the real holograms in `folder` as their owners' server has them."""
    for name, source in json.loads((holograms / "sources.json").read_text("utf-8")).items():
        file = folder / source["repository"] / source["commit"] / source["path"]
        file.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(holograms / name, file)
    return folder
