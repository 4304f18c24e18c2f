"""The process that `manyfront.start` runs: `python -m manyfront_cli.child PARENT_ID FOLDER`.

It prints its addresses, or why it cannot serve, as one line of JSON. It then serves until it gets
a signal to stop or its parent is gone.
"""

import os
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from manyfront import Error
from manyfront_cli.local import Local
from manyfront_cli.signals import interrupted_by_signals
from manyfront_cli.terminal import say_json


def serve(parent: int, folder: Path) -> None:
    with interrupted_by_signals(), ExitStack() as stack:
        try:
            server = Local(folder).start(stack)
        except Error as error:
            say_json({"error": str(error).replace("--data-dir", "folder")})
            return
        say_json({"address": server.address, "dashboard": server.http_url})
        sys.stdout.flush()
        # Not the end of a pipe, which the parent's forked workers would hold open after its death.
        while os.getppid() == parent:
            time.sleep(0.2)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, BrokenPipeError):
        serve(int(sys.argv[1]), Path(sys.argv[2]))
