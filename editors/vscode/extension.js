// Starts `lockplace lsp`, which does all the work.
"use strict";

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;
/** Starts and stops run one after another. */
let turn = Promise.resolve();

async function stop() {
  const old = client;
  client = undefined;
  // One that does not stop in time is killed.
  await old?.dispose().catch(() => undefined);
}

/** @param {vscode.FileSystemWatcher} watcher */
async function start(watcher) {
  const settings = vscode.workspace.getConfiguration("lockplace");
  const command = settings.get("path", "lockplace");
  const args = ["lsp", ...settings.get("arguments", /** @type {string[]} */ ([]))];
  client = new LanguageClient("lockplace", "lockplace", { command, args }, {
    documentSelector: ["cpp", "lockplace"].map((language) => ({ scheme: "file", language })),
    synchronize: { fileEvents: watcher },
  });
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(
      `Cannot run '${command} ${args.join(" ")}'. Check lockplace.path and lockplace.arguments.`);
  }
}

/** @param {vscode.ExtensionContext} context */
function activate(context) {
  const watcher = vscode.workspace.createFileSystemWatcher(
    "**/{compile_commands.json,*.profile,*.h,*.hh,*.hpp,*.hxx,*.cc,*.cpp,*.cxx}");
  const restart = () => (turn = turn.then(stop).then(() => start(watcher)));
  context.subscriptions.push(
    watcher,
    vscode.commands.registerCommand("lockplace.restart", restart),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("lockplace")) restart();
    }));
  return restart();
}

module.exports = { activate, deactivate: () => turn.then(stop) };
