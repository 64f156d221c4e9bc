"""Applies code actions in headless Neovim, then compiles and runs the result."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

LOCKPLACE = Path(sys.argv[1]).resolve()
SOURCE = Path(__file__).resolve().parents[2]

if not shutil.which("nvim"):
    print("skipped: Neovim is not installed")
    sys.exit(77)

with tempfile.TemporaryDirectory() as folder:
    shutil.copy(SOURCE / "testdata/lsp/hand.cpp", folder)
    shutil.copy(SOURCE / "tests/lsp/neovim_test.lua", folder)
    environment = {**os.environ, "PATH": f"{LOCKPLACE.parent}:{os.environ['PATH']}",
                   **{f"XDG_{kind}_HOME": folder for kind in ("CONFIG", "DATA", "CACHE", "STATE")}}
    subprocess.run(["nvim", "--headless", "-n", "-u", SOURCE / "editors/neovim/lockplace.lua",
                    "hand.cpp", "-c", "luafile neovim_test.lua"],
                   cwd=folder, env=environment, stdin=subprocess.DEVNULL, check=True, timeout=600)
    text = (Path(folder) / "hand.cpp").read_text("utf-8")
    assert "lp_locks.Acquire(" in text and "long calls LP_GUARDED_BY(mu) = 0;" in text, text
    assert "/* é𝄞 */" in text and "lock_guard" not in text, text
    subprocess.run(["g++", "-Wall", "-Werror", "-fsanitize=thread", "-I", SOURCE / "runtime",
                    "hand.cpp"], cwd=folder, check=True)
    subprocess.run(["./a.out"], cwd=folder, check=True, timeout=120)
