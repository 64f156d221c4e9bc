"""What generated code may name and do at one point of a function."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

OBJECTS = 3  # of each type
POOLS = {"Node": "nodes", "Item": "items"}


@dataclass(frozen=True)
class Object:
    """An object that surely exists, named by a reference or through a pointer."""

    type: str
    text: str
    indirect: bool = False
    assignable: bool = False  # a pointer variable that is never null

    def member(self, name: str) -> str:
        return self.text + ("->" if self.indirect else ".") + name

    def reference(self) -> str:
        return f"*{self.text}" if self.indirect else self.text

    def pointer(self) -> str:
        return self.text if self.indirect else f"&{self.text}"


@dataclass
class Function:
    """A helper or a transaction. It may call only those that were made before it."""

    name: str
    parameters: list[str]
    is_transaction: bool
    depth: int = 0  # of the calls below it
    resizes: bool = False  # it may invalidate iterators


@dataclass
class Scope:
    function: Function
    # Each maps a variable's name to what is reached through it.
    constants: dict[str, str] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    derived: dict[str, str] = field(default_factory=dict)  # lvalues inside shared data
    objects: dict[str, Object] = field(default_factory=dict)
    nullable: dict[str, Object] = field(default_factory=dict)  # constant pointers
    lambdas: list[str] = field(default_factory=list)
    declared: set[str] = field(default_factory=set)  # in this block, so not to be shadowed in it
    jumps: list[str] = field(default_factory=list)  # the statements that may leave this block
    may_return: bool = True
    frozen: bool = False  # an iterator is live, so nothing may invalidate one
    depth: int = 0

    def inner(self, *jumps: str) -> Scope:
        """The scope of a block inside this one."""
        return replace(
            self, constants=dict(self.constants), variables=dict(self.variables),
            derived=dict(self.derived), objects=dict(self.objects), nullable=dict(self.nullable),
            lambdas=list(self.lambdas), declared=set(), jumps=[*self.jumps, *jumps],
            depth=self.depth + 1)

    def hide(self, name: str) -> None:
        self.constants.pop(name, None)
        self.variables.pop(name, None)
        self.objects.pop(name, None)
        self.declared.add(name)
