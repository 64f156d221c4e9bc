"""Random expressions.

Every number is unsigned, and every pointer and index is checked, so nothing is undefined. Only
`call` and `condition` have effects, and those are sequenced, so no result depends on the order in
which a compiler evaluates operands.
"""

from __future__ import annotations

import random
from typing import Callable, TypeVar

from .scope import OBJECTS, POOLS, Function, Object, Scope

T = TypeVar("T")
# A weight, the feature that it needs (or ""), and what makes it, or None if it does not fit here.
Option = tuple[float, str, Callable[[], "T | None"]]


class Expressions:
    def __init__(self, rng: random.Random, features: set[str]) -> None:
        self.rng = rng
        self.features = features
        self.types = ["Node", "Item"] if "two_types" in features else ["Node"]
        self.functions: list[Function] = []

    def has(self, feature: str) -> bool:
        return feature in self.features

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def choose(self, *options: Option[T]) -> T:
        allowed = [option for option in options if not option[1] or self.has(option[1])]
        while True:
            made = self.rng.choices(allowed, [option[0] for option in allowed])[0][2]()
            if made is not None:
                return made

    def any_of(self, values: dict[str, T]) -> T | None:
        return self.rng.choice(list(values.values())) if values else None

    def literal(self) -> str:
        return f"{self.rng.randint(1, 9)}u"

    def local(self, scope: Scope) -> str:
        """A number that needs no lock."""
        return self.any_of({**scope.constants, **scope.variables}) or self.literal()

    def index(self, scope: Scope, size: int) -> str:
        return self.choose(
            (2, "", lambda: str(self.rng.randrange(size))),
            (4, "", lambda: f"{self.local(scope)} % {size}"),
            (1, "", lambda: f"({self.local(scope)} + 1) % {size}"),
            (2, "found_indices", lambda: f"{self.guarded(scope)} % {size}"))

    def object(self, scope: Scope, type: str = "") -> Object:
        type = type or self.rng.choice(self.types)
        named = {name: it for name, it in scope.objects.items() if it.type == type}
        owner = self.types[-1] if type == "Node" else "Node"
        return self.choose(
            (10, "", lambda: self.any_of(named)),
            (0.2, "", lambda: Object(type, f"{POOLS[type]}[{self.rng.randrange(OBJECTS)}]")),
            (4, "arrays", lambda: Object(type, f"{POOLS[type]}[{self.index(scope, OBJECTS)}]")),
            (1.5, "links", lambda: Object(type, self.object(scope, owner).member("peer"), True)),
            (1.5, "fixed_links",
             lambda: Object(type, self.object(scope, type).member("home"), True)))

    def member(self, scope: Scope, name: str) -> str:
        """A container, global or in an object."""
        if self.has("globals") and self.chance(0.4):
            return f"g_{name}"
        return self.object(scope).member(name)

    def guarded(self, scope: Scope) -> str:
        """An annotated number, as an lvalue."""
        return self.choose(
            (6, "globals", lambda: f"g{self.rng.randrange(4)}"),
            (8 if self.has("objects") else 0, "",
             lambda: self.object(scope).member(self.rng.choice("xxyz"))),
            (1, "pointees", lambda: "*" + self.object(scope).member("box")))

    def cell(self, scope: Scope) -> str:
        """A shared number, as an lvalue."""
        return self.choose(
            (10, "", lambda: self.guarded(scope)),
            (6, "", lambda: self.any_of(scope.derived)),
            (1.5, "containers", lambda: f"{self.member(scope, 'slots')}[{self.index(scope, 3)}]"),
            (1, "unannotated",
             lambda: "loose" if self.chance(0.5) else self.object(scope).member("bare")))

    def plain(self, scope: Scope) -> str:
        """A number that neither throws nor depends on a container's shape."""
        return self.choose(
            (1, "", self.literal),
            (4, "", lambda: self.local(scope)),
            (4, "", lambda: self.cell(scope)))

    def value(self, scope: Scope) -> str:
        def through_pointer() -> str | None:
            it = self.any_of(scope.nullable)
            return f"({it.text} ? {it.member('y')} : {self.plain(scope)})" if it else None

        def checked() -> str | None:
            if not self.has("exceptions"):
                return None
            return f"{self.member(scope, self.rng.choice(['list', 'table']))}" \
                f".at({self.local(scope)} % 3)"

        def summed() -> str | None:
            if not self.has("lambdas"):
                return None
            numbers = self.member(scope, "list")
            return f"std::accumulate({numbers}.begin(), {numbers}.end(), 0u)"

        return self.choose(
            (10, "", lambda: self.plain(scope)),
            (3, "", lambda: f"({self.value(scope)} {self.rng.choice('+-')} {self.plain(scope)})"),
            (1, "branches",
             lambda: f"({self.test(scope)} ? {self.plain(scope)} : {self.plain(scope)})"),
            (1, "pointers", through_pointer),
            (0.7, "containers", lambda: f"unsigned({self.member(scope, 'list')}.size())"),
            (0.7, "containers", lambda: f"unsigned({self.member(scope, 'keys')}"
                                        f".count({self.index(scope, 4)}))"),
            (0.5, "containers", checked),
            (0.5, "containers", summed))

    def test(self, scope: Scope) -> str:
        """A condition with no effect."""
        return self.choose(
            (3, "", lambda: f"{self.value(scope)} % {self.rng.randint(2, 4)} == 0"),
            (1, "", lambda: f"{self.plain(scope)} % 7 < {self.plain(scope)} % 5"))

    def condition(self, scope: Scope) -> str:
        def through_pointer() -> str | None:
            it = self.any_of(scope.nullable)
            if it is None:
                return None
            check = self.rng.choice([f"{it.text} &&", f"{it.text} == nullptr ||"])
            return f"({check} {it.member('x')} % 2 == 0)"

        def called() -> str | None:
            call = self.call(scope)
            return call and f"{call} % 2 == 0"

        def aliased() -> str | None:
            one = self.object(scope)
            other = self.object(scope, one.type)
            if one.text == other.text or "[" in one.text + other.text:
                return None  # compilers warn of a comparison that they can decide
            return f"{one.pointer()} {self.rng.choice(['==', '!='])} {other.pointer()}"

        return self.choose(
            (8, "", lambda: self.test(scope)),
            (3, "short_circuits", lambda: f"({self.condition(scope)} "
                                          f"{self.rng.choice(['&&', '||'])} "
                                          f"{self.condition(scope)})"),
            (1, "short_circuits", lambda: f"++{self.guarded(scope)} % 2 == 0"
             if not self.has("pointees") else None),
            (1.5, "pointers", through_pointer),
            (0.5, "objects", aliased),
            (1, "", called))

    def argument(self, scope: Scope, parameter: str) -> str | None:
        if parameter in ("a", "b", "c"):
            return self.object(scope, "Item" if parameter == "c" else "Node").reference()
        if parameter == "p":
            nodes = [it.text for it in scope.nullable.values() if it.type == "Node"]
            return self.rng.choice([*nodes, *nodes, "nullptr",
                                    self.object(scope, "Node").pointer()])
        if parameter == "cell":
            return self.cell(scope)
        if parameter in ("ids", "out", "k"):
            return parameter if parameter in scope.function.parameters else None
        return self.plain(scope)

    def call(self, scope: Scope) -> str | None:
        def function() -> str | None:
            callees = [it for it in self.functions
                       if it.depth < 2 and not (it.resizes and scope.frozen)
                       and (self.has("nested") or not it.is_transaction)]
            if not callees:
                return None
            callee = self.rng.choice(callees)
            arguments = [self.argument(scope, parameter) for parameter in callee.parameters]
            if None in arguments:
                return None
            scope.function.depth = max(scope.function.depth, callee.depth + 1)
            scope.function.resizes |= callee.resizes
            return f"{callee.name}({', '.join(map(str, arguments))})"

        def meter() -> str:
            which = f"meters[{self.index(scope, 2)}]"
            return self.rng.choice([f"{which}.Add({self.plain(scope)})", f"{which}.Read()",
                                    f"{which}.Drain(meters[{self.index(scope, 2)}])"])

        return self.choose(
            (0.5, "", lambda: ""),
            (4, "", function),
            (1, "helpers", lambda: f"{self.object(scope).member('Mix')}({self.plain(scope)})"),
            (0.5, "helpers", lambda: f"Sum({self.object(scope, 'Node').reference()}, 2)"),
            (3, "lambdas", lambda: f"{self.rng.choice(scope.lambdas)}({self.plain(scope)})"
             if scope.lambdas else None),
            (2, "private_mutexes", meter),
            (2, "templates", lambda: f"Touch({self.object(scope).reference()}, "
                                     f"{self.plain(scope)})")) or None
