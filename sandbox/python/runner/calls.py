"""`sdk`, and the other names that a script is given."""

import io
import json
import keyword
import os
from collections.abc import Callable, Coroutine

from .values import Converter


class SdkError(Exception):
    """A call that failed."""

    def __init__(self, details: dict[str, object]) -> None:
        super().__init__(details["message"])
        self.code = details.get("code", "RUNTIME_ERROR")
        self.retryable = details.get("retryable", False)
        for name in ("message", "hint", "status", "body", "headers", "request"):
            setattr(self, name, details.get(name))


def fold(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def parameter_name(name: str) -> str:
    """Python writes `from_` for a parameter called `from`."""
    return name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name


def unwrap(reply: str) -> object:
    parsed = json.loads(reply)
    if "error" in parsed:
        raise SdkError(parsed["error"])
    return parsed.get("value")


class Host:
    """The way out of Python, to the globals that a TypeScript script has."""

    def __init__(self, send: Callable[[str, str], object], domains: list[str], max_nesting: int) -> None:
        self.send = send
        self.domains = domains
        self.max_nesting = max_nesting
        self.tag = os.urandom(8).hex()
        self.unsent: dict[object, str] = {}
        self.failed = False

    def plain(self, value: object) -> object:
        return Converter(self.max_nesting).convert(value)

    def ask(self, operation: str, *args: object) -> object:
        return unwrap(self.send(operation, json.dumps(args)))

    async def ask_later(self, operation: str, *args: object) -> object:
        reply = self.send(operation, json.dumps(args))
        try:
            return unwrap(reply if isinstance(reply, str) else await reply)
        except SdkError:
            self.failed = True
            raise

    def domain_named(self, name: str) -> str:
        alike = [each for each in self.domains if fold(each) == fold(name)]
        return alike[0] if len(alike) == 1 else name

    def call(self, domain: str, method: str, given: tuple[object, ...], named: dict[str, object]) -> Coroutine:
        named = {parameter_name(name): value for name, value in named.items()}
        merges = len(given) == 1 and isinstance(given[0], dict)
        values = [{**given[0], **named}] if merges else [*given, *([named] if named else [])]
        try:
            text = json.dumps([Converter(self.max_nesting, self.tag).convert(value) for value in values])
        except TypeError as error:
            raise SdkError({"code": "INVALID_ARGUMENTS", "message": f'Cannot call "{domain}.{method}": {error}'}) from None
        token = object()
        self.unsent[token] = f"sdk.{domain}.{method}"

        async def sdk_call() -> object:
            del self.unsent[token]
            return await self.ask_later("call", domain, method, text, self.tag)

        return sdk_call()


class Namespace:
    """Any name is accepted here, and resolved by the server."""

    def __init__(self, find: Callable[[str], object], names: list[str]) -> None:
        self.__find, self.__names = find, names

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return self.__find(name)

    def __getitem__(self, name: str) -> object:
        return self.__find(name)

    def __dir__(self) -> list[str]:
        return self.__names

    def __iter__(self) -> object:
        return iter(self.__names)


class Lines(io.TextIOBase):
    """Sends what is printed to the run's logs, a line at a time."""

    def __init__(self, host: Host, prefix: str) -> None:
        self.host, self.prefix, self.held = host, prefix, ""

    def write(self, text: str) -> int:
        whole, newline, self.held = (self.held + text).rpartition("\n")
        if newline:
            self.host.ask("log", self.prefix + whole)
        return len(text)

    def finish(self) -> None:
        if self.held:
            self.write("\n")


def script_globals(host: Host, methods: dict[str, list[str]]) -> dict[str, object]:
    def domain(given: str) -> Namespace:
        name = host.domain_named(given)
        return Namespace(lambda method: lambda *args, **named: host.call(name, method, args, named), methods.get(name, []))

    def helper(name: str) -> Callable[..., object]:
        return lambda *args, **named: host.ask(name, *host.plain([*args, *named.values()]))

    helpers = {name: helper(name) for name in ("keep", "recall", "pick", "first", "count", "table")}
    return {"__name__": "__main__", "sdk": Namespace(domain, host.domains), "SdkError": SdkError, **helpers}
