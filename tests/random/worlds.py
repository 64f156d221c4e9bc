"""Random worlds: a namespace with shared data and the transactions on it.

A world depends on its seed alone, and shares no lock with another, so a program may hold many and
any one of them can be run again by itself.
"""

from __future__ import annotations

import random

from .scope import OBJECTS, POOLS, Function, Object, Scope
from .statements import UNUSED, Lines, Statements, indent

TRANSACTIONS = 8  # that a world calls, not counting those of Meter and Touch

# A lock order alone can serve these, so they exercise the finest placements.
SIMPLE = ["globals", "objects", "two_types", "two_mutexes", "shared_mutexes", "branches",
          "no_braces", "short_circuits", "returns", "loops", "breaks", "switches", "exceptions",
          "derived", "weights", "inner_scopes"]
HARD = ["no_try_lock", "pointers", "arrays", "found_indices", "lock_sets", "links", "fixed_links",
        "moving_pointers", "containers", "pointees", "foreign_guards", "shadowing", "gotos",
        "helpers", "lambdas", "nested", "private_mutexes", "templates", "unannotated", "effects",
        "destructors", "macros"]
IMPLIED = {"found_indices": "arrays", "lock_sets": "loops", "foreign_guards": "globals",
           "pointers": "objects", "arrays": "objects", "links": "objects",
           "fixed_links": "objects", "moving_pointers": "objects"}

# How each parameter is declared, and what the harness passes for it.
PARAMETERS = {
    "a": ("Node& a", "nodes[call.a]"),
    "b": ("Node& b", "nodes[call.b]"),
    "c": ("Item& c", "items[call.c]"),
    "p": ("Node* p", f"call.p < {OBJECTS} ? &nodes[call.p] : nullptr"),
    "i": ("unsigned i", "call.i"),
    "j": ("unsigned j", "call.j"),
    "k": ("unsigned k", "call.k"),
    "ids": ("const std::vector<unsigned>& ids", "call.ids"),
    "out": ("LP_UNSHARED unsigned& out", "out"),
    "cell": ("unsigned& cell", ""),
}
CONTAINERS = {
    "list": "std::vector<unsigned>",
    "slots": "std::vector<unsigned>",  # always of 3
    "table": "std::map<unsigned, unsigned>",  # never shrinks
    "keys": "std::set<unsigned>",
}

METER = """\
class Meter {
 public:
  unsigned Add(unsigned n) {
    LP_TRANSACTION();
    return count_ = count_ * 3 + n;
  }
  unsigned Read() const {
    LP_TRANSACTION();
    return count_;
  }
  unsigned Drain(Meter& other) {
    LP_TRANSACTION();
    const unsigned taken = other.count_;
    other.count_ = 1;
    return Add(taken);
  }

 private:
  friend void Reset();
  friend void RecordAll();
  mutable MUTEX mu_;
  unsigned count_ LP_GUARDED_BY(mu_) = 0;
};
Meter meters[2];"""

FIXED_CODE = {
    "templates": """\
template <class T>
unsigned Touch(T& it, unsigned n) {
  LP_TRANSACTION();
  it.x += n;
  return it.z;
}""",
    "destructors": """\
struct Finally {
  Node& node;
  ~Finally() { node.y = node.y * 3 + 1; }
};""",
    "helpers": """\
unsigned Sum(const Node& node, unsigned n) {
  return n == 0 ? node.z : node.x + Sum(node, n - 1);
}""",
}


def choose_features(rng: random.Random) -> set[str]:
    features = {feature for feature in SIMPLE if rng.random() < 0.6}
    features.update(rng.sample(HARD, rng.choice([0, 0, 1, 2, 3, 4, 6, 12])))
    for _ in range(2):
        features |= {IMPLIED[feature] for feature in features if feature in IMPLIED}
    if "objects" not in features:
        features.add("globals")
    return features


class World(Statements):
    def __init__(self, seed: int, features: set[str] | None = None) -> None:
        rng = random.Random(seed)
        super().__init__(rng, features or choose_features(rng))
        self.seed = seed
        self.resets: Lines = []
        self.records: Lines = []

    def mutex_type(self) -> str:
        return self.choose((1, "", lambda: "std::mutex"),
                           (1, "shared_mutexes", lambda: "std::shared_mutex"),
                           (1, "no_try_lock", lambda: "PlainMutex"))

    def mutex(self, name: str) -> str:
        weighs = self.has("weights") and self.chance(0.5)
        return f"{self.mutex_type()} {name}{f' LP_WEIGHT({self.rng.randint(2, 50)})' * weighs};"

    def track(self, names: list[str], start: str = "Draw()", value: str = "@") -> None:
        """Adds data to those that a round resets and compares. `@` stands for each name."""
        for name in names:
            self.resets.append(f"{name} = {start};")
            self.records.append(f'Record("{name}", {value.replace("@", name)});')

    def track_container(self, kind: str, names: list[str]) -> None:
        self.track(names, f"Draw{kind.title()}()", "Hash(@)")

    def global_data(self) -> Lines:
        lines = [self.mutex(f"m{n}") for n in range(3)]
        for n in range(4):
            lines.append(f"unsigned g{n} LP_GUARDED_BY(m{n % 3});")
            self.track([f"g{n}"])
        if self.has("containers"):
            for name, type in CONTAINERS.items():
                lines.append(f"{type} g_{name} LP_GUARDED_BY(m{self.rng.randrange(3)});")
                self.track_container(name, [f"g_{name}"])
        return lines

    def object_type(self, type: str) -> Lines:
        def each(member: str) -> list[str]:
            return [f"{POOLS[type]}[{n}].{member}" for n in range(OBJECTS)]

        def link(member: str, to: str, nullable: bool) -> None:
            start = "Draw() % 3 == 0 ? nullptr : " * nullable + f"&{POOLS[to]}[Draw() % {OBJECTS}]"
            self.track(each(member), start, f"@ ? unsigned(@ - &{POOLS[to]}[0]) : {OBJECTS}")

        lines, second = [self.mutex("mu")], "mu"
        if self.has("foreign_guards"):
            second = "m1"
        elif self.has("two_mutexes"):
            second = "mu2"
            lines.append(self.mutex(second))
        for name, guard in (("x", "mu"), ("y", "mu"), ("z", second)):
            lines.append(f"unsigned {name} LP_GUARDED_BY({guard});")
            self.track(each(name))
        if self.has("links"):
            other = self.types[-1] if type == "Node" else "Node"
            lines += [f"{type}* next LP_GUARDED_BY(mu);", f"{other}* peer LP_GUARDED_BY({second});"]
            link("next", type, True)
            link("peer", other, False)
        if self.has("fixed_links"):
            lines.append(f"{type}* home;")
            link("home", type, False)
        if self.has("containers"):
            for name, container in CONTAINERS.items():
                lines.append(f"{container} {name} "
                             f"LP_GUARDED_BY({self.rng.choice(['mu', second])});")
                self.track_container(name, each(name))
        if self.has("pointees"):
            lines.append("std::unique_ptr<unsigned> box LP_PT_GUARDED_BY(mu);")
            self.track(each("box"), "std::make_unique<unsigned>(Draw())", "*@")
        if self.has("unannotated"):
            lines.append("unsigned bare;")
            self.track(each("bare"))
        if self.has("helpers"):
            lines += ["unsigned Mix(unsigned n) LP_REQUIRES(mu) { return x = x * 3 + y + n; }",
                      "unsigned& Pick(unsigned n) { return n % 2 == 0 ? x : z; }"]
        pool = f"Node nodes[{OBJECTS}];" if type == "Node" else \
            f"std::vector<Item> items({OBJECTS});"
        return [f"struct {type} {{", *indent(lines), "};", pool]

    def data(self) -> Lines:
        lines = self.global_data() if self.has("globals") else []
        if self.has("unannotated"):
            lines.append("unsigned loose;")
            self.track(["loose"])
        lines += [f"struct {type};" for type in self.types[1:]]
        for type in self.types:
            lines += self.object_type(type)
        if self.has("private_mutexes"):
            lines += METER.replace("MUTEX", self.mutex_type()).splitlines()
            self.track(["meters[0].count_", "meters[1].count_"])
        for feature, code in FIXED_CODE.items():
            if self.has(feature):
                lines += code.splitlines()
        return lines

    def function(self, name: str, is_transaction: bool) -> Lines:
        likelihoods = {
            "a": 0.9 * self.has("objects"), "b": 0.7 * self.has("objects"),
            "c": 0.8 * (self.has("objects") and self.has("two_types")),
            "p": 0.7 * self.has("pointers"), "i": 1, "j": 0.5, "k": 0.3 * self.has("arrays"),
            "ids": 0.6 * self.has("lock_sets"), "out": 0.4 * self.has("effects"),
            "cell": 0.3 * (not is_transaction)}
        parameters = [it for it, likelihood in likelihoods.items() if self.chance(likelihood)]
        function = Function(name, parameters, is_transaction)
        scope = Scope(function, declared=set(parameters))
        for it in parameters:
            if it in ("a", "b", "c"):
                scope.objects[it] = Object("Item" if it == "c" else "Node", it)
            elif it == "p":
                scope.nullable[it] = Object("Node", it, indirect=True)
            elif it in ("i", "j", "out"):
                (scope.constants if it == "i" else scope.variables)[it] = it
            elif it == "cell":
                scope.derived[it] = it
        self.names = 0
        self.budget = self.rng.randint(0, 4 if is_transaction else 2)
        body = self.transaction(scope) if is_transaction else \
            [*self.block(scope, 1, 3), f"return {self.value(scope)};"]
        self.functions.append(function)
        declared = ", ".join(f"{UNUSED} {PARAMETERS[it][0]}" for it in parameters)
        return ["", f"unsigned {name}({declared}) {{", *indent(body), "}"]

    def transaction(self, scope: Scope) -> Lines:
        scope.variables["sum"] = "sum"
        lines = ["LP_TRANSACTION();"]
        if self.has("unannotated"):  # to write such data with no lock at all is an error
            lines.append(f"sum += {self.guarded(scope)};")
        if not (self.has("inner_scopes") and self.chance(0.3)):
            lines.insert(self.rng.randrange(2), "unsigned sum = i;")
            return [*lines, *self.block(scope, 2, 7), f"return sum + {self.value(scope)};"]
        # What the transaction leaves in `sum` shows, even after an exception.
        lines += self.block(scope.inner(), 2, 7)
        head, tail = ("try {", ["} catch (const Oops& oops) {", "  sum += oops.code;", "}"]) \
            if self.has("exceptions") else ("{", ["}"])
        return ["unsigned sum = i;", head, *indent(lines), *tail, "return sum;"]

    def entry_points(self) -> Lines:
        cases = []
        for n, function in enumerate(it for it in self.functions if it.is_transaction):
            arguments = ", ".join(PARAMETERS[it][1] for it in function.parameters)
            cases.append(f"  case {n}: return {function.name}({arguments});")
        return [
            "", "void Reset() {", *indent(self.resets), "}",
            "void RecordAll() {", *indent(self.records), "}",
            f"unsigned Run(const Call& call, {UNUSED} unsigned& out) {{",
            *indent(["switch (call.transaction) {", *cases, "}", "return 0;"]), "}",
            f"{UNUSED} const bool registered =",
            f"    Register(kOriginal, {{{self.seed}, {TRANSACTIONS}, Reset, RecordAll, Run}});"]

    def lines(self) -> Lines:
        lines = [f"// {' '.join(sorted(self.features))}",
                 f"namespace VERSION::world{self.seed} {{", "using namespace harness;",
                 *self.data()]
        for n in range(3 * self.has("helpers")):
            lines += self.function(f"Helper{n}", False)
        for n in range(TRANSACTIONS):
            lines += self.function(f"T{n}", True)
        return [*lines, *self.entry_points(), f"}}  // world{self.seed}", ""]


def program(worlds: list[World]) -> str:
    lines = ['#include "harness.h"', ""]
    for world in worlds:
        lines += world.lines()
    return "\n".join(lines)
