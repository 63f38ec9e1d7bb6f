"""Runs one script. This module is in the snapshot, along with everything that it imports."""

import ast
import asyncio
import gc
import importlib
import inspect
import json
import random
import sys
import warnings
from collections.abc import Callable

from .calls import Host, Lines, SdkError, script_globals
from .failures import failure_of, syntax_failure
from .foresee import foreseen_calls
from .forms import ENTRY, FILENAME, compile_script

# Importing one of these later would take tens of milliseconds in every run.
for module in "calendar collections copy csv fractions hashlib heapq pprint statistics string textwrap typing urllib.parse _strptime".split():
    importlib.import_module(module)
# A call that was never awaited gets a note of ours.
warnings.filterwarnings("ignore", "coroutine .*sdk_call", RuntimeWarning)


def note_what_was_missed(host: Host, unhandled: list[BaseException]) -> None:
    for name in set(host.unsent.values()):
        host.ask("note", f"{name} was never awaited, so it was NOT sent.")
    tasks = [each for each in gc.get_objects() if isinstance(each, asyncio.Task) and each._log_traceback] if host.failed else []
    for error in [*unhandled, *(task.exception() for task in tasks)]:
        if isinstance(error, SdkError):
            host.ask("note", f"A call failed, and the script never awaited it: {error}")


async def outcome_of(job: dict[str, object], host: Host) -> dict[str, object]:
    code = job["code"]
    try:
        tree = ast.parse(code, FILENAME)
        calls = foreseen_calls(tree, host) if job.get("check") else []
        compiled = compile_script(tree)
    except SyntaxError as error:
        return {"error": syntax_failure(error, code)}
    except (RecursionError, MemoryError):
        return {"error": {"code": "LIMIT_EXCEEDED", "message": "The script nests too deeply to parse"}}
    if calls:
        await host.ask_later("foresee", calls)
    if job.get("check") == "only":
        return {}

    main = sys.modules["__main__"].__dict__
    main.update(script_globals(host, job.get("methods", {})), **({"input": job["input"]} if "input" in job else {}))
    exec(compiled, main)
    returned = await main.pop(ENTRY)()
    if returned is None:
        return {}
    [value] = returned
    return {"value": host.plain(await value if inspect.isawaitable(value) else value)}


async def run(job_text: str, send: Callable[[str, str], object]) -> str:
    job = json.loads(job_text)
    host = Host(send, job["domains"], job["maxNesting"])
    # Every interpreter starts from the same snapshot.
    random.seed()
    sys.stdout, sys.stderr = streams = Lines(host, ""), Lines(host, "[error] ")
    unhandled: list[BaseException] = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: unhandled.append(context.get("exception")))
    try:
        outcome = await outcome_of(job, host)
        note_what_was_missed(host, unhandled)
    except SystemExit as error:
        outcome = {"error": failure_of(error, job["code"])} if error.code else {}
    except BaseException as error:
        if isinstance(error, MemoryError):
            sys.modules["__main__"].__dict__.clear()
        outcome = {"error": failure_of(error, job["code"])}
    for stream in streams:
        stream.finish()
    return json.dumps(outcome)
