"""Random statements, as lines. Every loop is bounded, and no iterator is used once invalid."""

from __future__ import annotations

import random
import re
from dataclasses import replace

from .expressions import Expressions
from .scope import OBJECTS, POOLS, Object, Scope

Lines = list[str]
UNUSED = "[[maybe_unused]]"
MAX_DEPTH = 3


def indent(lines: Lines) -> Lines:
    return ["  " + line for line in lines]


class Statements(Expressions):
    def __init__(self, rng: random.Random, features: set[str]) -> None:
        super().__init__(rng, features)
        self.names = 0
        self.budget = 0  # compound statements that the function may still have

    def fresh(self, prefix: str) -> str:
        self.names += 1
        return f"{prefix}{self.names}"

    def declare(self, scope: Scope, prefix: str) -> str:
        """A name for a new variable. Call it before making the initialiser, which cannot use it."""
        outer = [name for name in [*scope.variables, *scope.constants, *scope.objects, "m0"]
                 if name[0] in "abijmov" and name != "out" and name not in scope.declared]
        shadows = self.has("shadowing") and outer and self.chance(0.5)
        name = self.rng.choice(outer) if shadows else self.fresh(prefix)
        scope.hide(name)
        return name

    # Statements of one line that declare nothing.

    def assign(self, target: str, scope: Scope) -> str:
        return self.choose(
            (4, "", lambda: f"{target} += {self.value(scope)};"),
            (3, "", lambda: f"{target} = {target} * 3 + {self.value(scope)};"),
            (2, "", lambda: f"{target} = {self.value(scope)} + {self.literal()};"),
            (1, "", lambda: f"++{target};"),
            (1.5, "macros", lambda: f"STIR({target}, {self.plain(scope)});"))

    def resize(self, scope: Scope) -> str | None:
        if scope.frozen:
            return None
        scope.function.resizes = True
        numbers, keys = self.member(scope, "list"), self.member(scope, "keys")
        return self.rng.choice([
            f"{numbers}.push_back({self.value(scope)});",
            f"{numbers}.push_back({self.value(scope)});",
            f"{numbers}.resize({self.index(scope, 4)});",
            f"{numbers} = {self.member(scope, 'slots')};",
            f"{numbers}.swap({self.member(scope, 'list')});",
            f"std::reverse({numbers}.begin(), {numbers}.end());",
            f"{keys}.insert({self.index(scope, 4)});",
            f"{keys}.erase({self.index(scope, 4)});"])

    def relink(self, scope: Scope) -> str:
        it = self.object(scope)
        other = self.types[-1] if it.type == "Node" else "Node"
        return self.rng.choice([
            f"{it.member('next')} = {self.object(scope, it.type).pointer()};",
            f"{it.member('next')} = nullptr;",
            f"std::swap({it.member('next')}, {self.object(scope, it.type).member('next')});",
            f"{it.member('peer')} = {self.object(scope, other).pointer()};"])

    def repoint(self, scope: Scope) -> str | None:
        it = self.any_of({name: it for name, it in scope.objects.items() if it.assignable})
        if it is None:
            return None
        target = self.object(scope, it.type)
        return f"{it.text} = {target.pointer()};" if target != it else None

    def simple(self, scope: Scope) -> str:
        def to_local() -> str | None:
            target = self.any_of(scope.variables)
            return target and self.assign(target, scope)

        def called() -> str | None:
            call, target = self.call(scope), self.any_of(scope.variables)
            return call and (f"{target} = {call};" if target and self.chance(0.5) else f"{call};")

        return self.choose(
            (10, "", lambda: self.assign(self.cell(scope), scope)),
            (4, "", to_local),
            (4, "", called),
            (0.5, "", lambda: f"std::swap({self.cell(scope)}, {self.cell(scope)});"),
            (2, "containers", lambda: self.resize(scope)),
            (1, "containers", lambda: f"{self.member(scope, 'table')}[{self.index(scope, 4)}] += "
                                      f"{self.plain(scope)};"),
            (1.5, "links", lambda: self.relink(scope)),
            (3, "moving_pointers", lambda: self.repoint(scope)),
            (1, "effects", lambda: f"Note({self.value(scope)});"),
            (1, "effects", lambda: f"LP_AFTER_RELEASE([seen = {self.value(scope)}] "
                                   "{ NoteAfter(seen); });"))

    def jump(self, scope: Scope) -> str | None:
        return self.choose(
            (0.1, "", lambda: ""),
            (4, "", lambda: self.rng.choice(scope.jumps) if scope.jumps else None),
            (2, "returns", lambda: f"return {self.value(scope)};" if scope.may_return else None),
            (2, "exceptions", lambda: f"throw Oops{{{self.plain(scope)}}};")) or None

    # Declarations.

    def declaration(self, scope: Scope) -> Lines:
        def number() -> Lines:
            name = self.declare(scope, "v")
            start = (self.chance(0.3) and self.call(scope)) or self.value(scope)
            constant = self.chance(0.3)
            (scope.constants if constant else scope.variables)[name] = name
            return [f"{UNUSED} {'const ' * constant}unsigned {name} = {start};"]

        def reference() -> Lines:
            name = self.declare(scope, "o")
            it = self.object(scope)
            start = it.reference()
            if self.has("moving_pointers") and self.chance(0.3):
                start = f"{self.test(scope)} ? {start} : {self.object(scope, it.type).reference()}"
            scope.objects[name] = Object(it.type, name)
            return [f"{UNUSED} {it.type}& {name} = {start};"]

        def pointer() -> Lines:
            name = self.declare(scope, "o")
            it = self.object(scope)
            scope.objects[name] = Object(it.type, name, indirect=True, assignable=True)
            return [f"{UNUSED} {it.type}* {name} = {it.pointer()};"]

        def link() -> Lines:
            name, it = self.fresh("n"), self.object(scope)
            scope.nullable[name] = Object(it.type, name, indirect=True)
            return [f"{UNUSED} {it.type}* const {name} = {it.member('next')};"]

        def derived() -> Lines:
            name, cell = self.fresh("r"), self.cell(scope)
            if self.has("containers") and self.chance(0.4):
                cell = f"{self.member(scope, 'table')}[{self.index(scope, 4)}]"
            elif self.has("helpers") and self.chance(0.3):
                cell = f"{self.object(scope).member('Pick')}({self.local(scope)})"
            indirect = self.chance(0.4)
            scope.derived[name] = "*" * indirect + name
            return [f"{UNUSED} unsigned{'*' if indirect else '&'} {name} = {'&' * indirect}{cell};"]

        def iterator() -> Lines:
            name, slots = self.fresh("r"), self.member(scope, "slots")
            line = f"{UNUSED} auto {name} = {slots}.begin() + {self.index(scope, 3)};"
            scope.derived[name] = f"*{name}"
            return [line]

        def closure() -> Lines | None:
            if scope.depth >= MAX_DEPTH:
                return None
            name = self.fresh("f")
            lines = self.closure(scope, f"{UNUSED} auto {name} = ", "unsigned", ";")
            scope.lambdas.append(name)
            return lines

        return self.choose(
            (6, "", number), (1.5, "objects", reference), (3, "moving_pointers", pointer),
            (1.5, "links", link), (3, "derived", derived), (1, "containers", iterator),
            (2, "lambdas", closure),
            (1.5, "destructors", lambda: [
                f"Finally {self.fresh('d')}{{{self.object(scope, 'Node').reference()}}};"]))

    def closure(self, scope: Scope, before: str, type: str, after: str) -> Lines:
        inner = replace(scope.inner(), jumps=[], may_return=True, frozen=True, lambdas=[])
        name = self.fresh("e")
        (inner.derived if type.endswith("&") else inner.constants)[name] = name
        body = [*self.block(inner, 1, 2), f"return {self.value(inner)};"]
        return [f"{before}[&]({UNUSED} {type} {name}) -> unsigned {{", *indent(body), "}" + after]

    # Compound statements.

    def block(self, scope: Scope, least: int, most: int) -> Lines:
        return [line for _ in range(self.rng.randint(least, most))
                for line in self.statement(scope)]

    def body(self, head: str, scope: Scope, first: str = "") -> Lines:
        """`head` and the statement that it controls, which starts with `first`."""
        if not first and self.has("no_braces") and self.chance(0.5):
            only = (self.chance(0.2) and self.jump(scope)) or self.simple(scope)
            return [f"{head} {only}"] if self.chance(0.5) else [head, "  " + only]
        lines = [first] * bool(first) + self.block(scope, 0 if first else 1, 3)
        if self.chance(0.2) and (jump := self.jump(scope)):
            lines.append(jump)
        return [head + " {", *indent(lines), "}"]

    def branch(self, scope: Scope) -> Lines:
        lines = self.body(f"if ({self.condition(scope)})", scope.inner())
        if self.chance(0.15):
            lines += self.body(f"else if ({self.condition(scope)})", scope.inner())
        if self.chance(0.4):
            lines += self.body("else", scope.inner())
        return lines

    def leave(self, scope: Scope) -> Lines | None:
        jump = self.jump(scope)
        return [f"if ({self.condition(scope)}) {jump}"] if jump else None

    def checked(self, scope: Scope) -> Lines | None:
        """Uses an object that exists only if a check passes."""
        candidates = [(it, it.text, f"!{it.text}") for it in scope.nullable.values()]
        if "k" in scope.function.parameters:
            type = self.rng.choice(self.types)
            candidates.append((Object(type, f"{POOLS[type]}[k]"), f"k < {OBJECTS}",
                               f"k >= {OBJECTS}"))
        if not candidates:
            return None
        it, present, absent = self.rng.choice(candidates)
        if self.chance(0.4) and (jump := self.jump(scope)):
            scope.objects[it.text] = it
            return [f"if ({absent}) {jump}", self.assign(it.member("x"), scope)]
        inner = scope.inner()
        inner.objects[it.text] = it
        return self.body(f"if ({present})", inner, self.assign(it.member("x"), inner))

    def follow(self, scope: Scope) -> Lines:
        it, name, inner = self.object(scope), self.fresh("n"), scope.inner()
        link = it.member("next")
        if self.chance(0.3):
            return [f"if ({link}) {link}->y += {self.plain(scope)};"]
        inner.objects[name] = Object(it.type, name, indirect=True)
        return self.body(f"if ({it.type}* {name} = {link})", inner,
                         self.assign(f"{name}->x", inner))

    def look_up(self, scope: Scope) -> Lines:
        name, inner = self.fresh("r"), scope.inner()
        if self.chance(0.5):
            table = self.member(scope, "table")
            inner.derived[name] = f"{name}->second"
            return self.body(f"if (auto {name} = {table}.find({self.index(scope, 4)}); "
                             f"{name} != {table}.end())", inner)
        numbers = self.member(scope, "list")
        inner.derived[name], inner.frozen = name, True
        return self.body(f"if (!{numbers}.empty())", inner,
                         f"{UNUSED} unsigned& {name} = {numbers}.back();")

    def loop(self, scope: Scope) -> Lines:
        inner = scope.inner(*(["break;", "continue;"] if self.has("breaks") else []))
        name = self.fresh("t")
        bound = self.choose((1, "", lambda: "2"), (3, "", lambda: f"{self.plain(scope)} % 4"))

        def counted() -> Lines:
            inner.constants[name] = name
            step = f", {self.guarded(scope)} += 1" if self.chance(0.15) else ""
            return self.body(f"for (unsigned {name} = 0; {name} < {bound}; ++{name}{step})", inner)

        def while_loop() -> Lines:
            head = f"while ({name}++ < 3 && {self.condition(scope)})"
            return [f"unsigned {name} = 0;", *self.body(head, inner)]

        def do_loop() -> Lines:
            lines = [f"unsigned {name} = 0;", *self.body("do", inner)]
            return [*lines, f"while (++{name} < {bound});"]

        def endless() -> Lines:
            head = self.rng.choice(["for (;;)", "while (true)"])
            return [f"unsigned {name} = 0;",
                    *self.body(head, inner, f"if (++{name} > {bound}) break;")]

        def over_objects() -> Lines:
            type = self.rng.choice(self.types)
            inner.objects[name] = Object(type, name)
            return self.body(f"for ({type}& {name} : {POOLS[type]})", inner,
                             self.assign(f"{name}.x", inner))

        def over_ids() -> Lines | None:
            if "ids" not in scope.function.parameters:
                return None
            type = self.rng.choice(self.types)
            it = inner.objects[name] = Object(type, f"{POOLS[type]}[{name}]")
            return self.body(f"for (unsigned {name} : ids)", inner,
                             self.assign(it.member("x"), inner))

        def over_list() -> Lines:
            numbers = self.member(scope, "list")
            inner.derived[name], inner.frozen = name, True
            return self.body(f"for ({UNUSED} unsigned& {name} : {numbers})", inner)

        def over_table() -> Lines:
            table, it = self.member(scope, "table"), self.fresh("r")
            inner.derived[it] = f"{it}->second"
            return [f"auto& {name} = {table};", *self.body(
                f"for (auto {it} = {name}.begin(); {it} != {name}.end(); ++{it})", inner)]

        def over_links() -> Lines:
            start, it = self.object(scope), self.fresh("n")
            inner.objects[it] = Object(start.type, it, indirect=True)
            return [f"unsigned {name} = 0;", *self.body(
                f"for ({start.type}* {it} = {start.pointer()}; {it} && {name}++ < 3; "
                f"{it} = {it}->next)", inner)]

        return self.choose(
            (3, "", counted), (1, "", while_loop), (1, "", do_loop), (1, "", endless),
            (2, "lock_sets", over_objects), (4, "lock_sets", over_ids),
            (2, "containers", over_list), (1, "containers", over_table), (2, "links", over_links))

    def switch(self, scope: Scope) -> Lines:
        lines = []
        labels = ["case 0:", "case 1:", self.rng.choice(["case 2:", "default:"])]
        self.rng.shuffle(labels)
        for label in labels:
            inner = scope.inner("break;")
            falls = label != labels[-1] and self.chance(0.3)
            if self.chance(0.5):
                lines += [label + " {", *indent(self.block(inner, 1, 2)), "}"]
            else:
                lines += [label, *indent(self.flat(inner))]
            lines.append("  [[fallthrough]];" if falls else "  break;")
        subject = f"{self.value(scope)} % 4"
        if not re.search(r"\b[A-Za-z_]", subject):  # Clang warns of a constant that matches no case
            subject = f"unsigned subject = {subject}; subject"
        return [f"switch ({subject}) {{", *indent(lines), "}"]

    def flat(self, scope: Scope) -> Lines:
        """Statements that a jump may cross."""
        return [self.simple(scope) for _ in range(self.rng.randint(1, 2))]

    def goto(self, scope: Scope) -> Lines:
        label = self.fresh("label")
        jump = f"goto {label};"
        if self.chance(0.3):
            count = self.fresh("t")
            return [f"unsigned {count} = 0;", f"{label}:", *self.flat(scope),
                    f"if (++{count} < 3 && {self.condition(scope)}) {jump}"]
        lines = [f"if ({self.condition(scope)}) {jump}", *self.flat(scope)]
        if self.chance(0.5):
            lines += ["{", *indent(self.block(scope.inner(jump, jump), 1, 3)), "}"]
        return [*lines, f"{label}:", self.simple(scope)]

    def attempt(self, scope: Scope) -> Lines:
        inner, handler, name = scope.inner(), scope.inner("throw;"), self.fresh("x")
        lines = self.block(inner, 0, 2)
        lines.append(f"if ({self.condition(inner)}) throw Oops{{{self.plain(inner)}}};")
        lines += self.block(inner, 0, 2)
        caught = "..."
        if self.chance(0.7):
            caught = f"{UNUSED} const Oops& {name}"
            handler.constants[name] = f"{name}.code"
        return ["try {", *indent(lines), f"}} catch ({caught}) {{",
                *indent(self.block(handler, 1, 2)), "}"]

    def algorithm(self, scope: Scope) -> Lines:
        if not self.has("containers"):
            return self.closure(scope, "", "unsigned", f"({self.plain(scope)});")
        numbers = self.member(scope, self.rng.choice(["list", "slots"]))
        whole = f"{numbers}.begin(), {numbers}.end(), "
        if self.chance(0.5):
            return self.closure(scope, f"std::for_each({whole}", "unsigned&", ");")
        return self.closure(scope, f"std::transform({whole}{numbers}.begin(), ", "unsigned", ");")

    def compound(self, scope: Scope) -> Lines | None:
        if self.budget <= 0 or scope.depth >= MAX_DEPTH:
            return None
        self.budget -= 1
        return self.choose(
            (0.5, "", lambda: ["{", *indent(self.block(scope.inner(), 2, 3)), "}"]),
            (5, "branches", lambda: self.branch(scope)),
            (3, "", lambda: self.leave(scope)),
            (4, "", lambda: self.checked(scope)),
            (2, "links", lambda: self.follow(scope)),
            (2, "containers", lambda: self.look_up(scope)),
            (5, "loops", lambda: self.loop(scope)),
            (2, "switches", lambda: self.switch(scope)),
            (2, "gotos", lambda: self.goto(scope)),
            (2, "exceptions", lambda: self.attempt(scope)),
            (1.5, "lambdas", lambda: self.algorithm(scope)))

    def statement(self, scope: Scope) -> Lines:
        return self.choose(
            (5, "", lambda: [self.simple(scope)]),
            (2.5, "", lambda: self.declaration(scope)),
            (4, "", lambda: self.compound(scope)),
            (0.7, "weights", lambda: [f"LP_DURATION({self.rng.randint(2, 20)});",
                                      self.simple(scope)]))
