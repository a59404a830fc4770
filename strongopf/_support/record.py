"""A frozen dataclass that is cheap to define, for the inner classes that every solve imports.

Python compiles the methods of each dataclass at import, which was a third of the package's import time.
These share theirs, and have no `==` or `repr` of their own.
"""

from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[Class]) -> type[Class]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or one is made from its signature, slowly
    made: Any = dataclass(init=False, eq=False, repr=False)(cls)
    known, check = {each.name: each for each in fields(made)}, getattr(cls, "__post_init__", None)

    def initialise(self: Any, *values: Any, **named: Any) -> None:
        own = dict(zip(known, values, strict=False), **named)
        if len(own) < len(values) + len(named) or not own.keys() <= known.keys():
            raise TypeError(f"{cls.__name__} takes {', '.join(known)}, each once")
        for name in [name for name in known if name not in own]:
            default, make = known[name].default, known[name].default_factory
            if default is MISSING and make is MISSING:
                raise TypeError(f"{cls.__name__} needs {name}")
            own[name] = default if make is MISSING else make()
        self.__dict__.update(own)
        if check:
            check(self)

    made.__init__, made.__setattr__ = initialise, _refuse
    return cls


def _refuse(_: object, name: str, _value: object) -> None:
    raise FrozenInstanceError(f"cannot assign to field {name!r}")
