"""The program that embeds R. It is run as a script, and is the only file that imports rpy2.

Requests and replies are nested lists of bytes, which R sees as lists of raw vectors. That needs
none of rpy2's converters, which differ between versions, and no locale can alter a name.
"""

import os
import pickle
import queue
import shutil
import sys
import threading
from pathlib import Path
from typing import Any, BinaryIO


def _listen(source: BinaryIO, requests: queue.SimpleQueue[Any], scratch: str) -> None:
    """Queue requests, and end the process once the caller has gone, even while R is busy."""
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


def main() -> None:
    # Compiled code in R may use the standard streams, so the conversation moves off them.
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests, sys.argv[1]), daemon=True).start()
    sys.path[:] = requests.get()

    from rpy2 import rinterface
    from rpy2.rinterface_lib import embedded, openrlib

    def to_r(tree: Any) -> Any:
        if isinstance(tree, list):
            return rinterface.ListSexpVector([to_r(branch) for branch in tree])
        return rinterface.ByteSexpVector.from_memoryview(memoryview(tree))

    def from_r(tree: Any) -> Any:
        if tree.typeof == rinterface.RTYPES.VECSXP:
            return [from_r(branch) for branch in tree]
        # rpy2 gives no buffer for a raw vector, and reading it by the byte is far too slow.
        start = openrlib.rlib.RAW(openrlib.ffi.cast("SEXP", tree.rid))
        return bytes(openrlib.ffi.buffer(start, len(tree)))

    def reply(tree: Any) -> None:
        pickle.dump(tree, sink)
        sink.flush()

    embedded.set_initoptions(("nbsel", "--quiet", "--no-save", "--no-restore"))
    rinterface.initr(interactive=False)
    files = [Path(__file__).with_name(name) for name in ("_values.R", "_server.R")]
    server = "\n".join(file.read_text("utf-8") for file in files)
    serve = rinterface.evalr(f"local({{\n{server}\n}}, new.env(parent = baseenv()))")
    reply([])
    while True:
        reply(from_r(serve(to_r(requests.get()))))


if __name__ == "__main__":
    main()
