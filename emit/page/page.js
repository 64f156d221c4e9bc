// Draws the report. The user's text only ever enters the page as text nodes.
"use strict";

const MAX_ROWS = 200;    // of a timeline or a table
const MAX_COLUMNS = 16;  // of a timeline
const MAX_LINKS = 40;
const MAX_MATRIX = 40;
const MAX_DIFF_LINES = 2000;

const byId = (id) => document.getElementById(id);
const {transactions, programs} = JSON.parse(byId("data").textContent);
transactions.forEach((t, index) => { t.index = index; });

// el("td.text", {title: "..."}, "child", ...). Children that are not text or nodes are left out.
function el(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes.filter(Boolean));
  for (const child of children.flat(Infinity)) {
    if (typeof child === "string" || child instanceof Node) {
      node.append(child);
    } else if (child && typeof child === "object") {
      for (const [key, value] of Object.entries(child)) node.setAttribute(key, value);
    }
  }
  return node;
}

const number = (value) => value.toLocaleString(
    "en", value !== 0 && value < 0.1 ? {maximumSignificantDigits: 3} : {maximumFractionDigits: 3});
const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);
const place = (item) => item.file ? `${item.file}:${item.line}` : "";
const section = (title, ...children) => el("section", el("h3", title), children);
const link = (t) => el("a.chip", {href: `#t${t.index}`}, t.name);
const more = (shown, all, noun) => all > shown &&
    el("p.soft", `This shows ${number(shown)} of ${count(all, noun)}; the JSON report has them all.`);

function links(indices) {
  const rest = indices.length - MAX_LINKS;
  return el("div.chips", indices.slice(0, MAX_LINKS).map((i) => link(transactions[i])),
            rest > 0 && el("span.soft", `and ${number(rest)} more`));
}

function table(heads, items, cells, noun, all = items.length) {
  const rows = items.slice(0, MAX_ROWS).map((item) => el("tr", cells(item).map((c) => el("td", c))));
  return [el("div.scroll", el("table.list", el("tr", heads.map((h) => el("th", h))), rows)),
          more(rows.length, all, noun)];
}

const bar = (value, most, own) =>
    el(own ? "i.own" : "i", {style: `width: ${most > 0 ? 100 * value / most : 0}%`});

function costBars(item) {
  const rows = [["Cost as placed", item.cost], ["Under strict 2PL", item.strict_cost],
                ["With every lock first", item.lock_first_cost]];
  const most = Math.max(...rows.map((row) => row[1]));
  return el("section.costs", rows.map(([name, cost], i) => [
    el(i ? "span.soft" : "b", name), el("div.meter", bar(cost, most, !i)),
    el(i ? "span.soft" : "b", number(cost))]));
}

// ---- Code, side by side

const TOKEN = new RegExp(
    /(\/\/.*|\/\*.*?(?:\*\/|$))|("(?:\\.|[^"\\])*"|\b\d[\w.']*)|/.source +
    "\\b(auto|bool|break|case|catch|char|const|continue|default|delete|do|double|else|false|for|" +
    "goto|if|int|long|new|nullptr|return|switch|this|throw|true|try|unsigned|void|while|LP_\\w+)\\b",
    "g");

function highlight(line) {
  const parts = [];
  let at = 0;
  for (const match of line.matchAll(TOKEN)) {
    const kind = match[1] ? "comment" : match[2] ? "literal" : "keyword";
    parts.push(line.slice(at, match.index), el(`span.${kind}`, match[0]));
    at = match.index + match[0].length;
  }
  return [parts, line.slice(at)];
}

// Rows of [index in a, index in b, whether they are equal], by the longest common subsequence.
function align(a, b) {
  const common = Array.from({length: a.length + 1}, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; --i) {
    for (let j = b.length - 1; j >= 0; --j) {
      common[i][j] = a[i] === b[j] ? common[i + 1][j + 1] + 1
                                   : Math.max(common[i + 1][j], common[i][j + 1]);
    }
  }
  const rows = [];
  for (let i = 0, j = 0; i < a.length || j < b.length;) {
    const both = i < a.length && j < b.length;
    if (both && (a[i] === b[j] || common[i + 1][j + 1] === common[i][j])) {
      rows.push([i, j, a[i++] === b[j++]]);
    } else if (j === b.length || (both && common[i + 1][j] > common[i][j + 1])) {
      rows.push([i++, -1, false]);
    } else {
      rows.push([-1, j++, false]);
    }
  }
  return rows;
}

function cxxCode(t) {
  const all = [t.source, t.rewritten].map((text) => text.split(/\r\n|\r|\n/));
  const [a, b] = all.map((lines) => lines.slice(0, MAX_DIFF_LINES));
  const cell = (line, kind) => line === undefined ? el("td") : el(`td.${kind}`, highlight(line));
  const rows = align(a.map((line) => line.trim()), b.map((line) => line.trim())).map(
      ([i, j, same]) => el("tr", el("td.number", i < 0 ? "" : `${t.first_line + i}`),
                           cell(a[i], same ? "" : "removed"), cell(b[j], same ? "" : "added")));
  const head = el("tr", el("th", {style: "width: 44px"}), el("th", {style: "width: 41%"}, "Source"),
                  el("th", "Rewritten"));
  return el("section", el("div.scroll", el("table.diff", head, rows)),
            all[1].length > b.length && el("p.soft", `Cut after ${count(b.length, "line")}.`));
}

function scriptCode(t) {
  const steps = (texts) => el("div.chips.mono", texts.map(
      (text) => el(/^[rw]\./.test(text) ? "span.chip.plain" : "span.chip.good", text)));
  const source = [...t.order].sort((a, b) => a.source_index - b.source_index);
  const shown = t.steps.filter((text) => /^[rw]\./.test(text)).length;
  return el("section", el("div.pair", el("div", el("h3", "Source"), steps(source.map((s) => s.text))),
                          el("div", el("h3", "Rewritten"), steps(t.steps))),
            more(shown, t.step_count, "step"));
}

// ---- Timelines

// `rows` are steps with their `position` in the plan, and `at`, their place in this timeline.
function timeline(t, locks, rows, field) {
  const colour = (i) => ({style: `--colour: var(--c${i % 6})`});
  const moved = new Set(t.moves.map((move) => move.step));
  const cell = (lock, i, row) => {
    const span = lock[field].find(([begin, end]) => begin <= row.at && row.at < end);
    if (!span) {
      const between = lock[field][0]?.[0] < row.at && row.at < lock[field].at(-1)[1];
      return between ? el("td.cell.passed", colour(i)) : el("td.cell");
    }
    const used = lock.uses.includes(row.position);
    const classes = ["td.cell.held", span[0] === row.at && "first", span[1] === row.at + 1 && "last",
                     used && "used", lock.mode === "shared" && "shared"];
    return el(classes.filter(Boolean).join("."), colour(i),
              {title: `${lock.name}: ${lock.mode}, ${used ? "used here" : "held but not used"}`});
  };
  const cxx = programs[t.program].language === "c++";
  const heads = locks.map((lock, i) => el("th", colour(i), {title: lock.name}, el("span", lock.name)));
  const dense = sum(locks, (lock) => lock.name.length + 2) > 24;
  return el("div.scroll", el(dense ? "table.timeline.dense" : "table.timeline",
      el("thead", el("tr", heads, el("th.number", "step"), el("th"), cxx && el("th", "line"))),
      el("tbody", rows.map((row) => el("tr",
          locks.map((lock, i) => cell(lock, i, row)),
          el("td.number", `${row.at + 1}`),
          el(moved.has(row.position) ? "td.text.moved" : "td.text", {title: row.text}, row.text),
          cxx && el("td.number", `${row.line}`))))));
}

function timelines(t) {
  const start = (lock) => lock.held.length ? lock.held[0][0] : t.step_count;
  const locks = [...t.locks].sort((a, b) => b.cost - a.cost).slice(0, MAX_COLUMNS)
                            .sort((a, b) => start(a) - start(b));
  const after = t.order.map((step, position) => ({...step, position, at: position}));
  const before = after.map((row) => ({...row, at: row.source_index})).sort((a, b) => a.at - b.at);
  const side = (title, cost, rows, field) => el("div",
      el("h3", title, el("span.soft", ` · cost ${number(cost)}`)),
      timeline(t, locks, rows.slice(0, MAX_ROWS), field));
  return el("section",
      el("div.pair", side("Before: every lock first", t.lock_first_cost, before, "held_lock_first"),
         side("After", t.cost, after, "held")),
      el("p.soft", "A bar is a lock held; a dot is a use, hollow if shared.",
         locks.some((lock) => lock.held.length > 1) && " Dashes pass a branch that does not need it.",
         t.moves.length > 0 && " Bold steps moved."),
      more(MAX_ROWS, t.step_count, "step"), more(locks.length, t.lock_count, "lock"));
}

// ---- One transaction

const conflictCache = new Map();

// The classes on which each other transaction conflicts with `t`, by its index.
function conflictsOf(t) {
  if (conflictCache.has(t)) return conflictCache.get(t);
  const others = new Map();
  for (const each of programs[t.program].classes) {
    const {exclusive: x, shared: s, intention_exclusive: ix = [], intention_shared: is = []} = each;
    const rivals = new Set([[x, [x, s, ix, is]], [s, [x, ix]], [ix, [x, s]], [is, [x]]]
        .flatMap(([own, others]) => own.includes(t.index) ? others.flat() : []));
    for (const index of rivals) {
      if (!others.has(index)) others.set(index, []);
      others.get(index).push(each.name);
    }
  }
  others.delete(t.index);
  conflictCache.set(t, others);
  return others;
}

function badges(t) {
  const unordered = t.protocol.endsWith("-xs") && programs[t.program].deadlock === "allow";
  const safety = t.protocol.includes("tree") && !unordered ? ["", "deadlock-free by the tree"]
      : t.protocol.endsWith("guard") ? ["", "deadlock-free by the guards"]
      : t.rung === "gate" ? ["warn", "deadlock-free by a gate"]
      : t.rung === "restart" ? ["", "deadlock-free by try and restart"]
      : programs[t.program].deadlock === "allow" ? ["warn", "deadlock not prevented"]
      : ["", "deadlock-free by lock order"];
  return el("p.chips", el("span.soft.mono", place(t)), el("span.chip", t.protocol),
      el(`span.chip.${safety[0]}`, safety[1]),
      t.proven_optimal ? el("span.chip.good", "proven optimal")
                       : el("span.chip", `not proven optimal; lower bound ${number(t.lower_bound)}`),
      t.frequency !== 1 && el("span.chip", `frequency ${number(t.frequency)}`));
}

function transactionView(t) {
  const step = (i) => el("code", t.order[i] ? t.order[i].text : `step ${i + 1}`);
  const moveTable = (moves, all) => table(["Step", "Why", "Worth"], moves,
      (move) => [step(move.step), move.explanation, move.saving > 0 ? number(move.saving) : ""], "move", all);
  const access = (lock) => [lock.reads && "reads", lock.writes && "writes"].filter(Boolean).join(" and ");
  const rivals = [...conflictsOf(t).keys()];
  return [
    el("h2", t.name), badges(t), costBars(t),
    programs[t.program].language === "c++" ? cxxCode(t) : scriptCode(t),
    t.order.length > 0 && timelines(t),
    t.fallbacks.length > 0 && section("Fallbacks", t.fallbacks.map((each) => el("div.fallback",
        el("div.chips", el("span.chip.warn", each.kind), el("span.soft.mono", place(each)),
           el("b", `costs ${number(each.cost)}`)),
        el("p", el("span.soft", "Cause: "), each.cause),
        el("p", el("span.soft", "Remedy: "), each.remedy)))),
    t.interleavings !== undefined && section("Breakpoints", t.interleavings.map((each) => el("p",
        `To ${each.type} it costs ${number(each.cost)} in place of ${number(each.unbroken_cost)}.`))),
    t.moves.length > 0 && section("Moves",
        el("p.soft", `In source order it would cost ${number(t.source_order_cost)}.`),
        moveTable(t.moves, t.move_count)),
    t.blocked_move && section("The best move that is blocked", moveTable([t.blocked_move])),
    t.locks.length > 0 && section("Locks and access set",
        table(["Lock", "Class", "Mode", "Access", "Weight", "Cost"], t.locks,
              (lock) => [el("code", lock.name), el("code", lock.class),
                         lock.covered_by ? `not taken: ${lock.covered_by} covers it`
                             : lock.reason ? `${lock.mode}: ${lock.reason}` : lock.mode,
                         [access(lock), " ", el("code", lock.data.join(", "))],
                         number(lock.weight), number(lock.cost)], "lock", t.lock_count)),
    section("Conflicts with", rivals.length ? links(rivals) : el("p.soft", "No other transaction.")),
    (t.dependencies.length > 0 || t.dependencies_cut) && el("section", el("details",
        el("summary", el("b", "Dependencies")),
        table(["This step", "Stays before", "Why"], t.dependencies,
              (each) => [step(each.before), step(each.after), each.reason], "pair"),
        t.dependencies_cut && el("p.soft", "There are too many to list them all."))),
  ];
}

// ---- Programs

function matrix(members) {
  const cell = (t, other) => {
    const classes = conflictsOf(t).get(other.index);
    if (t === other) return el("td", {style: "background: none"});
    return classes ? el("td.conflict", {title: `${t.name} and ${other.name}: ${classes.join(", ")}`})
                   : el("td");
  };
  return el("div.scroll", el("table.matrix",
      el("thead", el("tr", el("th"), members.map((t, i) => el("th", {title: t.name}, `${i + 1}`)))),
      members.map((t, i) => el("tr", el("th", `${i + 1} `, el("a", {href: `#t${t.index}`}, t.name)),
                               members.map((other) => cell(t, other))))));
}

function programView(program, index) {
  const members = transactions.filter((t) => t.program === index).sort((a, b) => b.cost - a.cost);
  const price = program.cost - program.deadlock_allowed_cost;
  const intentions = (each) => [...each.intention_exclusive ?? [], ...each.intention_shared ?? []];
  const users = (each) => each.exclusive.length + each.shared.length + intentions(each).length;
  const conflicts = (each) => each.exclusive.length > 0 ||
      each.shared.some((reader) => each.intention_exclusive?.some((writer) => writer !== reader));
  const contended = program.classes.filter(conflicts).sort((a, b) => users(b) - users(a));
  const granular = contended.some((each) => intentions(each).length > 0);
  return [
    el("h2", {style: index ? "margin-top: 32px" : ""},
       program.language === "c++" ? "The C++ program" : program.name),
    el("p.soft", `${count(members.length, "transaction")}. Each cost counts times its frequency.`),
    costBars(program),
    program.advice !== undefined && section("A coarser lock would be faster", el("p", `Here ${program.advice}.`)),
    section("Lock order",
        el("div.chips.mono", program.lock_order.map((name, i) => [i > 0 && "→", el("span.chip", name)])),
        more(program.lock_order.length, program.lock_order_count, "lock"),
        el("p.soft", !program.lock_order.length ? "None is imposed. "
            : program.lock_order_optimal ? "No other order costs less. " : "This is the best order found. ",
           program.deadlock === "allow" ? "Deadlock is allowed."
            : price > program.cost * 1e-9
                ? `Freedom from deadlock costs ${number(price)}, over ` +
                  `${number(program.deadlock_allowed_cost)} with no lock order.`
                : "Freedom from deadlock costs nothing.")),
    members.length > 1 && section(
        members.length > MAX_MATRIX ? `Conflicts among the ${MAX_MATRIX} costliest` : "Conflicts",
        el("p.soft", "A filled square marks two transactions that may wait for each other."),
        matrix(members.slice(0, MAX_MATRIX))),
    contended.length > 0 && section("Contended locks",
        table(["Class", "Weight", "Exclusive in", "Shared in", ...granular ? ["Intention in"] : []],
              contended,
              (each) => [el("code", each.name), number(each.weight), links(each.exclusive),
                         links(each.shared), ...granular ? [links(intentions(each))] : []], "lock")),
  ];
}

// ---- The ranking, and navigation

const MEASURES = {
  cost: (t) => [t.cost, t.lock_first_cost],
  total: (t) => [t.cost * t.frequency, t.lock_first_cost * t.frequency],
  fallbacks: (t) => [sum(t.fallbacks, (each) => each.cost), t.cost],
};
let ranked = [];

function rank() {
  const measure = MEASURES[byId("sort").value];
  ranked = [...transactions].sort((a, b) => measure(b)[0] - measure(a)[0]);
  const most = ranked.reduce((top, t) => Math.max(top, ...measure(t)), 0);
  byId("ranking").replaceChildren();
  for (const t of ranked) {
    const [value, whole] = measure(t);
    t.entry = el("a", {href: `#t${t.index}`, title: `${t.name}\n${place(t)}`},
        el("div.row", el("span.name", t.name),
           t.fallbacks.length > 0 && el("span.chip.warn", count(t.fallbacks.length, "fallback")),
           el("span", number(value))),
        el("div.meter", bar(whole, most, false), bar(value, most, true)));
    byId("ranking").append(el("li", t.entry));
  }
  filter();
}

function filter() {
  const words = byId("filter").value.toLowerCase().split(/\s+/);
  for (const t of transactions) {
    t.words ??= [t.name, t.file, ...t.locks.map((l) => `${l.name} ${l.class}`)].join(" ").toLowerCase();
    t.entry.parentNode.hidden = !words.every((word) => t.words.includes(word));
  }
}

function show() {
  const whole = location.hash === "#program";
  const chosen = whole ? null : transactions[location.hash.match(/^#t(\d+)$/)?.[1]] ?? ranked[0];
  for (const node of document.querySelectorAll("[aria-current]")) node.removeAttribute("aria-current");
  byId(whole ? "tab-program" : "tab-transactions").setAttribute("aria-current", "page");
  chosen?.entry.setAttribute("aria-current", "true");
  byId("detail").replaceChildren(el("div", whole ? programs.map(programView)
      : chosen ? transactionView(chosen)
      : el("p", "There are no transactions. Mark one with LP_TRANSACTION();")));
  byId("detail").scrollTop = 0;
}

const darkScheme = matchMedia("(prefers-color-scheme: dark)");
const followScheme = () => document.documentElement.classList.toggle("dark", darkScheme.matches);
darkScheme.addEventListener("change", followScheme);
byId("theme").addEventListener("click", () => document.documentElement.classList.toggle("dark"));
byId("filter").addEventListener("input", filter);
byId("sort").addEventListener("change", () => { rank(); show(); });
addEventListener("hashchange", show);
byId("totals").textContent = `${count(transactions.length, "transaction")} · cost ` +
    `${number(sum(programs, (p) => p.cost))}, against ` +
    `${number(sum(programs, (p) => p.lock_first_cost))} with every lock first`;
followScheme();
rank();
show();
