"""The few calls of the engine's C interface that an import needs."""

import os
from collections.abc import Callable
from contextlib import chdir
from functools import cached_property
from typing import Any

from dss_python_backend import ffi, lib


class EngineError(Exception):
    """The engine, or what guards it, refuses something."""

    def __init__(self, message: str, number: int = 0) -> None:
        cause = message.rpartition("Error Description:")[2].partition("Probable Cause:")[0]
        super().__init__(" ".join(cause.split()))
        self.number = number


def _text(pointer: Any) -> str:
    return ffi.string(pointer).decode(errors="replace") if pointer else ""


def _array(function: Callable[..., None], kind: str, before: Any, after: Any) -> tuple[Any, int]:
    result, sizes = ffi.new(f"{kind}**"), ffi.new("int32_t[4]")
    function(*before, result, sizes, *after)
    return result, sizes[0]


class Engine:
    """One context of the engine. Names of commands, classes and properties are in lower case."""

    def __init__(self, context: Any = None) -> None:
        self.context = context or lib.ctx_New()
        self._properties: dict[str, list[str]] = {}
        self.call("DSS_Set_AllowForms", False)

    def call(self, name: str, *arguments: Any) -> Any:
        result = getattr(lib, f"ctx_{name}")(self.context, *arguments)
        if number := lib.ctx_Error_Get_Number(self.context):
            raise EngineError(_text(lib.ctx_Error_Get_Description(self.context)), number)
        return result

    def text(self, name: str, *arguments: Any) -> str:
        return _text(self.call(name, *arguments))

    def run(self, command: str) -> None:
        self.call("Text_Set_Command", command.encode(errors="surrogateescape"))

    def ask(self, command: str) -> str:
        self.run(command)
        return self.text("Text_Get_Result")

    def texts(self, name: str) -> list[str]:
        return _texts(getattr(lib, f"ctx_{name}"), [self.context], [])

    def doubles(self, name: str) -> bytes:
        return _doubles(getattr(lib, f"ctx_{name}"), [self.context], [])

    def clear_voltages(self) -> None:
        """Of the present solution. The engine's array starts with ground."""
        voltages = ffi.new("double**")
        self.call("YMatrix_getVpointer", voltages)
        size = ffi.sizeof("double[2]") * (self.call("Circuit_Get_NumNodes") + 1)
        ffi.memmove(voltages[0], bytes(size), size)

    def _listed(self, what: str) -> list[str]:
        numbers = range(1, self.call(f"DSS_Executive_Get_Num{what}s") + 1)
        return [self.text(f"DSS_Executive_Get_{what}", number).lower() for number in numbers]

    @cached_property
    def commands(self) -> list[str]:
        return self._listed("Command")

    @cached_property
    def options(self) -> list[str]:
        return self._listed("Option")

    @cached_property
    def classes(self) -> list[str]:
        return [name.lower() for name in self.texts("DSS_Get_Classes")]

    @cached_property
    def _spare(self) -> "Engine":
        with chdir(os.curdir):  # a new context goes back to the folder that the process began in
            spare = Engine()
        spare.run("new circuit.spare")
        return spare

    def properties(self, kind: str) -> list[str]:
        """In the order that unnamed values fill them. Only an object can tell, so one is made."""
        if kind not in self._properties:
            lib.Obj_New(self._spare.context, self.classes.index(kind) + 1, b"spare", True, False)
            names = self._spare.texts("DSSElement_Get_AllPropertyNames")
            self._properties[kind] = [name.lower() for name in names]
        return self._properties[kind]

    def find(self, kind: str, name: str) -> "Object | None":
        handle = lib.Obj_GetHandleByName(self.context, self.classes.index(kind) + 1, name.encode())
        return Object(self, handle) if handle else None

    def elements(self) -> list["Object"]:
        """By handle, since names may repeat or hold dots."""
        found = []
        for number, kind in enumerate(self.classes, 1):
            count = lib.Obj_GetCount(self.context, number)
            if count and "enabled" in self.properties(kind):
                handles = lib.Obj_GetListPointer(self.context, number)
                found += [Object(self, handles[place]) for place in range(count)]
        return found


class Object:
    """Terminals and conductors count from 1."""

    def __init__(self, engine: Engine, handle: Any) -> None:
        self.engine, self.handle = engine, handle
        self.class_name = _text(lib.Obj_GetClassName(handle))
        self.kind, self.name = self.class_name.lower(), _text(lib.Obj_GetName(handle))

    def _number_of(self, key: str) -> int:
        return self.engine.properties(self.kind).index(key) + 1

    def get(self, key: str) -> str:
        pointer = lib.Obj_GetAsString(self.handle, self._number_of(key))
        text = _text(pointer)
        lib.DSS_Dispose_String(pointer)
        return text.strip().lower()

    def set(self, key: str, value: int) -> None:
        lib.Obj_SetInt32(self.handle, self._number_of(key), value, 0)

    def disable(self) -> None:
        """Not by its property, whose change makes a control switch what it controls."""
        lib.Obj_Circuit_Set_ActiveCktElement(self.handle)
        self.engine.call("CktElement_Set_Enabled", False)

    def call(self, name: str, *arguments: int) -> Any:
        return getattr(lib, f"Alt_CE_{name}")(self.handle, *arguments)

    def doubles(self, name: str) -> bytes:
        return _doubles(getattr(lib, f"Alt_CE_Get_{name}"), [], [self.handle])

    def buses(self) -> list[str]:
        return _texts(lib.Alt_CE_Get_BusNames, [], [self.handle])

    def conductor_numbers(self) -> list[int]:
        result, count = _array(lib.Alt_CE_Get_NodeOrder, "int32_t", [], [self.handle])
        numbers = ffi.unpack(result[0], count) if count else []
        lib.DSS_Dispose_PInteger(result)
        return numbers


def _texts(function: Callable[..., None], before: Any, after: Any) -> list[str]:
    result, count = _array(function, "char*", before, after)
    texts = [_text(result[0][place]) for place in range(count)]
    lib.DSS_Dispose_PPAnsiChar(result, count)
    return texts


def _doubles(function: Callable[..., None], before: Any, after: Any) -> bytes:
    result, count = _array(function, "double", before, after)
    content = bytes(ffi.buffer(result[0], 8 * count)) if count else b""
    lib.DSS_Dispose_PDouble(result)
    return content
