"""The engine's process: one request a line on its input, and one answer a line on its output."""

import json
import os
from dataclasses import astuple
from itertools import count

from hpfcli.errors import Fault, InputError
from hpfcli.importers.opendss.engine.api import EngineError
from hpfcli.importers.opendss.engine.confine import limit_resources, write_only_in
from hpfcli.importers.opendss.engine.runner import Place
from hpfcli.importers.opendss.engine.session import Session


def serve(scratch: str, journal_path: str, seconds: float) -> None:
    """The journal's first line is the last place begun in the script, and their count."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1):  # the engine prints, and may wait for a key
        os.dup2(nowhere, stream)
    journal = os.open(journal_path, os.O_WRONLY | os.O_CREAT)

    begun = count(1)

    def at_line(place: Place) -> None:
        os.lseek(journal, 0, os.SEEK_SET)
        os.write(journal, json.dumps([*place, next(begun)]).encode() + b"\n")

    limit_resources(seconds)
    write_only_in(scratch)
    session = Session(scratch, at_line)
    for request in requests:
        name, *arguments = json.loads(request)
        try:
            answer = {"result": getattr(session, name)(*arguments)}
        except InputError as error:
            answer = {"fault": astuple(error.faults[0])}
        except EngineError as error:
            answer = {"fault": astuple(Fault(str(error)))}
        except Exception as error:  # its answers can be anything, once a script has upset it
            answer = {"fault": astuple(Fault(f"the OpenDSS engine cannot be read: {error!r}"))}
        answers.write(json.dumps(answer).encode() + b"\n")
        answers.flush()
