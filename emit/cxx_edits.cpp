#include "emit/cxx_edits.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "emit/cxx_calls.h"
#include "emit/plan_marks.h"
#include "emit/text.h"
#include "ir/flow_graph.h"

namespace lp {
namespace {

constexpr std::string_view kUnseen =
    R"(_Pragma("GCC error \"lockplace did not see this code; rewrite with the flags that compile it\"") )";

// The text with nothing that would open or close a comment.
std::string CommentedOut(std::string_view text) {
  std::string kept(text);
  std::erase(kept, '*');
  return kept;
}

// Copies a transaction's text in its new order, with the lock calls between its statements.
class Writer {
 public:
  // `patches` are edits within the text, for the transactions of its lambdas.
  Writer(const Program& program, const Transaction& transaction, const Plan& plan,
         const Sources& sources, const EmitOptions& options, std::vector<Edit> patches)
      : transaction_(transaction),
        plan_(plan),
        options_(options),
        file_(sources[transaction.range.file]),
        text_(file_.text()),
        line_end_(LineEnd(text_)),
        calls_(program, transaction, plan, sources),
        patches_(std::move(patches)) {
    const FlowGraph graph = MakeFlowGraph(transaction, *plan.body);
    std::multimap<std::uint32_t, std::vector<Edit>> wraps;  // by the length of their site
    for (const Action& action : plan.actions) {
      const FlowNode& node = graph.nodes[action.gap];
      if (node.IsGap()) gaps_[{node.block, node.index}].push_back(&action);
      for (const InlineSite& site : plan.locks[action.lock].inline_sites) {
        if (site.step == node.step)
          wraps.emplace(site.range.end - site.range.begin, calls_.Around(action, site));
      }
    }
    for (const WalkSite& site :
         transaction.walk ? transaction.walk->sites : std::vector<WalkSite>()) {
      wraps.emplace(site.range.end - site.range.begin, LockCalls::Around(site));
    }
    for (const RootRelease& each : plan.root_releases)
      roots_[{graph.nodes[each.gap].block, graph.nodes[each.gap].index}] = each;
    for (const RoundRelease& each : plan.round_releases) {
      rounds_.insert({{graph.nodes[each.gap].block, graph.nodes[each.gap].index},
                      calls_.NextRound(each.lock)});
    }
    for (const WalkAdvance& each :
         transaction.walk ? transaction.walk->advances : std::vector<WalkAdvance>()) {
      patches_.push_back(LockCalls::After(each));
    }
    // Of two sites that start together the longer opens first, and of two that end together last.
    for (const auto& [length, around] : wraps) {
      patches_.insert(patches_.begin(), around.front());
      patches_.push_back(around.back());
    }
    for (const SourceRange& marker : transaction.inner_markers)
      patches_.push_back({marker, "/* joins the enclosing transaction */"});
    for (std::size_t i = 0; i < transaction.breakpoints.size(); ++i) {
      const Breakpoint& point = transaction.breakpoints[i];
      const Opening& opening = plan.admission->openings[i];
      patches_.push_back(
          {point.range,
           fmt::format("lp_admission.Breakpoint({:#x}U, {:#x}U); /* {} */", opening.bars,
                       opening.bars_after, CommentedOut(sources.Text(point.range)))});
    }
    for (const SourceRange& line : transaction.unseen)
      patches_.insert(patches_.begin(), {line, std::string(kUnseen)});
  }

  std::string Run() {
    const std::uint32_t marker = transaction_.marker.begin;
    const std::string indent = IndentAt(marker);
    const std::vector<std::string> prologue = calls_.Prologue(options_.instrument);
    out_ = prologue.front();
    for (std::size_t i = 1; i < prologue.size(); ++i) {
      out_ += line_end_;
      Directive(marker);
      out_ += indent + prologue[i];
    }
    next_ = transaction_.marker.end;
    Block(*plan_.body, indent, true);
    return std::move(out_);
  }

 private:
  std::string IndentAt(std::uint32_t offset) const {
    const std::string_view line = file_.Line(file_.Locate(offset).line);
    return std::string(line.substr(0, std::min(line.find_first_not_of(" \t"), line.size())));
  }

  void Directive(std::uint32_t offset) {
    if (options_.line_directives)
      out_ += fmt::format("#line {}{}", file_.Locate(offset).line, line_end_);
  }

  void EndLine() {
    while (out_.ends_with(' ') || out_.ends_with('\t')) out_.pop_back();
    if (!out_.ends_with('\n')) out_ += line_end_;
  }

  // A line of our own, which counts as the source line of `offset`.
  void Line(const std::string& indent, const std::string& line, std::uint32_t offset) {
    EndLine();
    Directive(offset);
    out_ += indent + line;
    out_ += line_end_;
    next_ = UINT32_MAX;
  }

  // `indent` is for text that began in the middle of a line, and now begins one.
  void Copy(std::uint32_t begin, std::uint32_t end, const std::string& indent) {
    if (begin >= end) return;
    if (begin != next_) {
      const bool mid_line = text_[begin - 1] != '\n';
      if (mid_line) begin = std::min<std::size_t>(end, text_.find_first_not_of(" \t", begin));
      if (begin == end) return;
      EndLine();
      Directive(begin);
      if (mid_line) out_ += indent;
    }
    std::multimap<std::uint32_t, const Edit*> within;
    for (const Edit& patch : patches_) {
      if (begin <= patch.range.begin && patch.range.begin < end)
        within.emplace(patch.range.begin, &patch);
    }
    for (const auto& [offset, patch] : within) {
      if (offset < begin) continue;
      out_ += text_.substr(begin, offset - begin);
      out_ += patch->text;
      begin = patch->range.end;
    }
    out_ += text_.substr(begin, end - begin);
    next_ = end;
  }

  std::vector<std::string> CallsAt(const Statement& block, std::size_t index) const {
    const auto found = gaps_.find({&block, index});
    std::vector<std::string> lines;
    if (found != gaps_.end()) lines = calls_.AtGap(found->second);
    for (const auto& [at, line] : rounds_) {
      if (at == std::pair(&block, index)) lines.push_back(line);
    }
    const auto roots = roots_.find({&block, index});
    for (std::string& line : calls_.AtWalkPoint(
             WalkPointAt(block, index), roots != roots_.end() ? roots->second : RootRelease())) {
      lines.push_back(std::move(line));
    }
    return lines;
  }

  void Compound(const Statement& statement, const std::string& indent) {
    std::uint32_t at = statement.range.begin;
    for (const Statement& block : statement.children) {
      if (!block.range.file.valid()) continue;
      Copy(at, block.range.begin, indent);
      Block(block, indent, false);
      at = block.range.end;
    }
    Copy(at, statement.range.end, indent);
  }

  // Opens a brace on the line of the header, unless a comment or a directive ends that line.
  void OpenBrace() {
    const std::size_t last = out_.find_last_not_of(" \t\r\n");
    const std::size_t line = out_.rfind('\n', last) + 1;
    const std::string_view header = std::string_view(out_).substr(line, last + 1 - line);
    if (header.find("//") == std::string_view::npos && header.find('#') == std::string_view::npos)
      out_.resize(last + 1);
    out_ += " {";
  }

  void Block(const Statement& block, const std::string& outer, bool is_root) {
    const std::size_t count = block.children.size();
    bool adds_braces = false;
    for (std::size_t i = 0; i <= count && !block.braced; ++i)
      adds_braces = adds_braces || !CallsAt(block, i).empty();
    const std::string deeper = is_root ? outer : outer + (outer.ends_with('\t') ? "\t" : "  ");
    const auto indent_of = [&](const Statement& child) {
      const std::string own = IndentAt(child.range.begin);
      const bool starts_line = file_.Locate(child.range.begin).column == own.size() + 1 &&
                               text_[child.range.begin] != '#';
      return starts_line || (!block.braced && !adds_braces) ? own : deeper;
    };
    if (adds_braces) OpenBrace();
    Copy(block.range.begin, block.lines.begin, deeper);
    std::string indent = deeper;
    for (std::size_t i = 0; i < count; ++i) {
      const Statement& child = block.children[i];
      indent = indent_of(child);
      std::uint32_t begin = child.lines.begin;
      const std::vector<std::string> lines = CallsAt(block, i);
      // What only takes locks belongs to the next paragraph.
      const std::size_t blank_end =
          text_.rfind('\n', text_.find_first_not_of(" \t\r\n", begin)) + 1;
      if (!lines.empty() && !lines.back().starts_with("lp_locks.Release") && blank_end > begin) {
        Copy(begin, blank_end, indent);
        begin = blank_end;
      }
      for (const std::string& line : lines) Line(indent, line, child.range.begin);
      if (adds_braces) next_ = UINT32_MAX;
      Copy(begin, child.range.begin, indent);
      Compound(child, indent);
      Copy(child.range.end, child.lines.end, indent);
    }
    const std::uint32_t last = count == 0 ? block.range.end : block.children.back().range.end;
    for (const std::string& line : CallsAt(block, count)) Line(indent, line, last);
    if (is_root && calls_.SilencesAnalysis()) Line(indent, "LP_TRUST_LOCKS_END", last);
    const std::string closing =
        is_root ? outer.substr(0, outer.size() - std::min<std::size_t>(outer.size(), 2)) : outer;
    Copy(block.lines.end, block.range.end, closing);
    if (next_ != block.range.end || adds_braces) {
      EndLine();
      Directive(block.range.end);
      out_ += closing + (adds_braces ? "}" : "");
      next_ = block.range.end;
    }
  }

  const Transaction& transaction_;
  const Plan& plan_;
  const EmitOptions& options_;
  const SourceFile& file_;
  std::string_view text_;
  std::string_view line_end_;
  LockCalls calls_;
  std::vector<Edit> patches_;
  std::map<std::pair<const Statement*, std::size_t>, std::vector<const Action*>> gaps_;
  std::map<std::pair<const Statement*, std::size_t>, RootRelease> roots_;
  std::multimap<std::pair<const Statement*, std::size_t>, std::string> rounds_;
  std::string out_;
  std::uint32_t next_ = 0;  // the source offset that would continue `out_` without a break
};

}  // namespace

std::string RewriteTransaction(const Program& program, const Transaction& transaction,
                               const Plan& plan, const Sources& sources,
                               const EmitOptions& options) {
  return Writer(program, transaction, plan, sources, options, {}).Run();
}

std::vector<Edit> EditsForProgram(const Program& program, const ProgramPlan& plan,
                                  const Sources& sources, const EmitOptions& options) {
  std::vector<TransactionId> last_first;
  for (const TransactionId id : plan.transactions.ids()) last_first.push_back(id);
  std::ranges::sort(last_first, std::greater(),
                    [&](TransactionId id) { return program.transactions[id].range; });
  std::vector<Edit> edits;
  for (const TransactionId id : last_first) {
    const Transaction& transaction = program.transactions[id];
    const SourceRange& range = transaction.range;
    std::vector<Edit> inner;
    while (!edits.empty() && edits.back().range.file == range.file &&
           edits.back().range.end <= range.end) {
      inner.push_back(std::move(edits.back()));
      edits.pop_back();
    }
    edits.push_back({range, Writer(program, transaction, plan.transactions[id].plan, sources,
                                   options, std::move(inner))
                                .Run()});
  }
  for (const auto& [file, lines] : PlanMarks(program, plan)) {
    const std::string& text = sources[file].text();
    const std::string line_end(LineEnd(text));
    if (options.instrument) {
      const std::uint32_t top = text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0;
      edits.push_back({{file, top, top},
                       "#include <lockplace/profile.h>" + line_end +
                           (options.line_directives ? "#line 1" + line_end : "")});
    }
    if (lines.empty()) continue;
    std::string tail = text.ends_with('\n') ? line_end : line_end + line_end;
    tail.append("#ifdef LP_PLAN  // files rewritten under plans that disagree do not link")
        .append(line_end);
    for (const std::string& line : lines) tail.append(line).append(line_end);
    const auto end = static_cast<std::uint32_t>(text.size());
    edits.push_back({{file, end, end}, tail.append("#endif").append(line_end)});
  }
  return edits;
}

}  // namespace lp
