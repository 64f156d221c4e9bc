"""Opens HTML reports in headless Chromium, and uses them as a reader would."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

LOCKPLACE = sys.argv[1]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "</script><img src=x onerror=alert(1)><!--<script>&amp;"

HELPERS = """
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((node) => node.textContent);
const listed = () => texts("#ranking li:not([hidden]) .name");
const go = (hash) => { location.hash = hash; dispatchEvent(new Event("hashchange")); };
const set = (id, value, event) => {
  document.getElementById(id).value = value;
  document.getElementById(id).dispatchEvent(new Event(event));
};
"""


def probe(folder, name, source, script, *options):
    """What `script` returns in the report on `source`."""
    (folder / name).write_text(source)
    page = subprocess.run([LOCKPLACE, "report", name, "--format", "html", *options], cwd=folder,
                          text=True, check=True, stdout=subprocess.PIPE).stdout
    assert "://" not in page, "the page is not self-contained"
    script = f"{HELPERS} document.title = JSON.stringify((() => {{ {script} }})());"
    (folder / "page.html").write_text(page.replace("</body>", f"<script>{script}</script></body>"))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
             "--disable-background-networking", "--disable-component-update",
             f"--user-data-dir={tempfile.mkdtemp(dir=folder)}", "--dump-dom"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    result = subprocess.run([str(BROWSER), *flags, (folder / "page.html").as_uri()], text=True,
                            capture_output=True, check=True, timeout=240)
    title = html.unescape(re.findall("<title>(.*?)</title>", result.stdout)[0])
    assert title != "lockplace report", f"the page's script failed:\n{result.stderr}"
    return json.loads(title)


def test_many_transactions(folder):
    source = "".join(f"transaction t{i}: r.x{i % 50}, w.y{i % 7}\n" for i in range(999))
    source += "transaction heavy: w.y0, w.y0, w.y0, w.y0, w.y0\n"
    seen = probe(folder, "many.txn", source, """
      const seen = {count: listed().length, first: listed()[0], heading: texts("h2")};
      seen.held = all(".timeline").map((table) => table.querySelectorAll(".held").length);
      set("filter", "T99", "input");
      seen.filtered = listed().sort();
      go("#t3");
      seen.chosen = texts("h2");
      seen.heldChosen = all(".timeline").map((table) => table.querySelectorAll(".held").length);
      go("#program");
      seen.order = all(".chips.mono .chip").length;
      seen.matrix = [all(".matrix td").length, all(".matrix .conflict").length > 0];
      seen.small = all("*").length < 20000;
      const background = () => getComputedStyle(document.body).backgroundColor;
      const before = background();
      document.getElementById("theme").click();
      seen.themes = before !== background();
      return seen;""")
    assert seen == {
        "count": 1000, "first": "heavy", "heading": ["heavy"], "held": [5, 5],
        "filtered": ["t99"] + [f"t99{i}" for i in range(9)], "chosen": ["t3"], "heldChosen": [4, 2],
        "order": 57, "matrix": [1600, True], "small": True, "themes": True}, seen


def test_text_stays_text(folder):
    source = f"""#include <lockplace/lockplace.h>
#include <mutex>
std::mutex mu;
const char* note LP_GUARDED_BY(mu);
void Mark() {{
  LP_TRANSACTION();
  note = "{MARKUP}";
}}
"""
    seen = probe(folder, "<b>.cpp", source, """
      return {elements: all("img, script").length, place: texts("#detail .mono")[0],
              literals: texts(".diff .literal"), steps: texts(".timeline .text"),
              removed: texts(".diff .removed"), added: all(".diff .added").length};""")
    assert seen["elements"] == 3, seen  # the data, the page's script and the probe
    assert seen["place"] == "<b>.cpp:6", seen
    assert seen["literals"].count(f'"{MARKUP}"') == 2, seen
    assert sum(MARKUP in step for step in seen["steps"]) == 2, seen
    assert seen["removed"] == ["  LP_TRANSACTION();"] and seen["added"] > 0, seen


def test_contended_granules(folder):
    source = "granules db(file(r1, r2))\ntransaction audit: r.file\ntransaction edit: w.r1\n"
    seen = probe(folder, "granules.txn", source, """
      go("#program");
      return texts(".list td");""", "--protocol", "granular")
    assert seen == ["file", "1", "", "audit", "edit"], seen


if BROWSER is None:
    print("skipped: chromium is not installed")
    sys.exit(77)
with tempfile.TemporaryDirectory() as temporary:
    test_many_transactions(Path(temporary))
    test_text_stays_text(Path(temporary))
    test_contended_granules(Path(temporary))
