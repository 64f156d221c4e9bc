-- Starts `lockplace lsp` for C++ and scripts. For Neovim 0.7 or later; inlay hints need 0.10.
local client

local function on_attach(_, buffer)
  if type(vim.lsp.inlay_hint) == "table" then
    vim.lsp.inlay_hint.enable(true, { bufnr = buffer })
  end
  vim.api.nvim_create_autocmd({ "BufEnter", "CursorHold", "InsertLeave" }, {
    buffer = buffer,
    callback = function() vim.lsp.codelens.refresh({ bufnr = buffer }) end,
  })
end

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = "*.txn",
  command = "setfiletype lockplace",
})
vim.api.nvim_create_autocmd("FileType", {
  pattern = { "cpp", "lockplace" },
  callback = function(event)
    client = client or vim.lsp.start_client({
      name = "lockplace",
      cmd = { "lockplace", "lsp" },
      on_attach = on_attach,
      on_exit = function() client = nil end,
    })
    if client then vim.lsp.buf_attach_client(event.buf, client) end
  end,
})
