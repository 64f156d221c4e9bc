-- Run inside Neovim by neovim_test.py, with hand.cpp in the buffer.
local function ask(method, needle)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search("\\V" .. needle) > 0, "the buffer lacks " .. needle)
  local params = vim.lsp.util.make_range_params()
  params.position = params.range.start
  params.context = { diagnostics = {} }
  local _, reply = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 200000)))
  return assert(reply.result, vim.inspect(reply))
end

-- Through Neovim's own menu of code actions.
local function act(needle, title)
  assert(#ask("codeAction", needle) > 0, "no action at " .. needle)
  local before = vim.b.changedtick
  vim.ui.select = function(items, options, choose)
    for _, item in ipairs(items) do
      if vim.startswith(options.format_item(item), title) then return choose(item) end
    end
  end
  vim.lsp.buf.code_action()
  assert(vim.wait(200000, function() return vim.b.changedtick ~= before end), title)
end

local function main()
  assert(vim.wait(60000, function() return next(vim.lsp.buf_get_clients(0)) end), "no client")
  act("std::lock_guard", "Make this a transaction")
  assert(ask("codeLens", "LP_TRANSACTION")[1].command.title:match("^cost 1 "))
  assert(ask("hover", "++counter").contents.value:find("`counter.mu`, exclusive", 1, true))

  vim.api.nvim_buf_set_lines(0, 8, 8, true, { "  long calls = 0;" })
  vim.fn.append(vim.fn.search("LP_TRANSACTION"), "  counter.calls += 1;")
  assert(vim.wait(200000, function() return #vim.diagnostic.get(0) > 0 end), "no diagnostic")
  assert(vim.diagnostic.get(0)[1].code == "unannotated", vim.inspect(vim.diagnostic.get(0)))
  act("counter.calls", "Annotate 'Counter::calls' with LP_GUARDED_BY(mu)")
  assert(vim.wait(200000, function() return #vim.diagnostic.get(0) == 0 end), "it stays")

  act("LP_TRANSACTION", "Write the locks out in place")
  vim.cmd("write")
end

local ok, message = pcall(main)
if not ok then io.stderr:write(message, "\n") end
vim.cmd(ok and "quitall!" or "cquit")
