#include "frontend/cxx/flags.h"

#include <clang/Driver/Options.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/Bitstream/BitstreamReader.h>
#include <llvm/Option/ArgList.h>
#include <llvm/Support/CommandLine.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/MemoryBuffer.h>
#include <llvm/Support/Path.h>
#include <llvm/TargetParser/Triple.h>

#include <array>

namespace lp::cxx {
namespace {

namespace options = clang::driver::options;

// Flags that leave the meaning alone, and that write files, load code, or have values that only
// GCC knows.
constexpr auto kDroppedPrefixes = std::to_array<llvm::StringLiteral>({"-fplugin",
                                                                      "-fpass-plugin",
                                                                      "-fprofile",
                                                                      "-fauto-profile",
                                                                      "-fcs-profile",
                                                                      "-fcoverage",
                                                                      "-ftest-coverage",
                                                                      "--coverage",
                                                                      "-flto",
                                                                      "-fdiagnostics",
                                                                      "-fcolor-diagnostics",
                                                                      "-ftime-",
                                                                      "-fsanitize",
                                                                      "-fno-sanitize",
                                                                      "-fstack-usage",
                                                                      "-fsave-optimization-record",
                                                                      "-fpch-",
                                                                      "-fcf-protection",
                                                                      "-fexec-charset",
                                                                      "-finput-charset",
                                                                      "-fmodules-ts",
                                                                      "-fmodule-mapper",
                                                                      "-fzero-call-used-regs",
                                                                      "-fwhole-program",
                                                                      "-fexcess-precision",
                                                                      "-fopenacc",
                                                                      "-fuse-ld",
                                                                      "-mtune",
                                                                      "-mfpmath",
                                                                      "-mtls-dialect",
                                                                      "-mfunction-return",
                                                                      "-mrecord-mcount",
                                                                      "-mllvm",
                                                                      "-save-temps",
                                                                      "--save-temps",
                                                                      "--serialize-diagnostics",
                                                                      "-specs",
                                                                      "--specs",
                                                                      "-pedantic",
                                                                      "--pedantic",
                                                                      "-Wp,-M",
                                                                      "-Wa,"});

constexpr auto kDroppedOptions = std::to_array<options::ID>(
    {options::OPT_INPUT, options::OPT_UNKNOWN, options::OPT__DASH_DASH, options::OPT_Action_Group,
     options::OPT_M_Group, options::OPT_W_Group, options::OPT_DebugInfo_Group,
     options::OPT_Link_Group, options::OPT_v, options::OPT_H, options::OPT_resource_dir,
     options::OPT_clang_ignored_gcc_optimization_f_Group});

std::string Absolute(llvm::StringRef path, const std::string& directory) {
  llvm::SmallString<256> result(path);
  llvm::sys::fs::make_absolute(directory, result);
  return std::string(result);
}

// The header that a Clang precompiled header was made from, or "".
std::string SourceOfPrecompiled(const std::string& path) {
  // From clang/Serialization/ASTBitCodes.h, which would bring in the whole AST.
  constexpr unsigned kControlBlock = 15;
  constexpr unsigned kOriginalFile = 3;
  const auto buffer = llvm::MemoryBuffer::getFile(path);
  if (!buffer || !(*buffer)->getBuffer().starts_with("CPCH")) return "";
  llvm::BitstreamCursor cursor((*buffer)->getBuffer().drop_front(4));
  while (const auto entry = llvm::expectedToOptional(cursor.advance())) {
    if (entry->Kind == llvm::BitstreamEntry::SubBlock) {
      if (llvm::errorToBool(entry->ID == kControlBlock ? cursor.EnterSubBlock(kControlBlock)
                                                       : cursor.SkipBlock())) {
        break;
      }
      continue;
    }
    if (entry->Kind != llvm::BitstreamEntry::Record) break;
    llvm::SmallVector<std::uint64_t> record;
    llvm::StringRef name;
    const auto code = llvm::expectedToOptional(cursor.readRecord(entry->ID, record, &name));
    if (!code) break;
    if (*code == kOriginalFile) return name.str();
  }
  return "";
}

// "aarch64-linux-gnu" for aarch64-linux-gnu-g++-12.
std::string TargetOfCompiler(llvm::StringRef program) {
  const llvm::StringRef name = llvm::sys::path::filename(program).rtrim("0123456789.-");
  const auto [target, tool] = name.rsplit('-');
  const bool compiler = llvm::is_contained({"g++", "gcc", "c++", "clang++", "clang"}, tool);
  return compiler && llvm::Triple(target).getArch() != llvm::Triple::UnknownArch ? target.str()
                                                                                 : "";
}

class Cleaner {
 public:
  explicit Cleaner(const std::string& directory) : directory_(directory) {}

  void Add(const llvm::opt::Arg& argument, const llvm::opt::ArgList& list) {
    const llvm::opt::Option option = argument.getOption();
    if (option.matches(options::OPT_o)) {
      flags_.output = argument.getValue();
    } else if (option.matches(options::OPT_x)) {
      flags_.language = argument.getValue();
    } else if (option.matches(options::OPT_include)) {
      flags_.forced_includes.emplace_back(argument.getValue());
    } else if (option.matches(options::OPT_include_pch)) {
      precompiled_ = argument.getValue();
    } else if (option.matches(options::OPT_Xclang)) {
      AddFrontendFlag(argument.getValue());
    } else if (option.matches(options::OPT_fsanitize_EQ)) {
      // Code tests for these with __has_feature.
      for (const llvm::StringRef value : argument.getValues()) {
        if (value == "thread" || value == "address") Keep("-fsanitize=" + value.str());
      }
    } else if (option.matches(options::OPT_INPUT)) {
      const std::string target = TargetOfCompiler(argument.getValue());
      if (!target.empty()) Keep("--target=" + target);
    } else if (!IsDropped(argument, list)) {
      flags_.has_standard = flags_.has_standard || option.matches(options::OPT_std_EQ);
      llvm::opt::ArgStringList words;
      argument.render(list, words);
      for (const char* word : words) Keep(word);
    }
  }

  Flags Finish() {
    std::vector<std::string>& forced = flags_.forced_includes;
    if (!precompiled_.empty() &&
        !llvm::is_contained(forced, llvm::StringRef(precompiled_).rsplit('.').first)) {
      forced.insert(forced.begin(), SourceOfPrecompiled(Absolute(precompiled_, directory_)));
      if (forced[0].empty()) flags_.error = "'" + precompiled_ + "' is not a precompiled header";
    }
    // Given to the driver, -include would pick up a precompiled header beside the file.
    for (const std::string& header : forced) {
      flags_.arguments.insert(flags_.arguments.end(), {"-Xclang", "-include", "-Xclang", header});
    }
    return std::move(flags_);
  }

 private:
  static bool IsDropped(const llvm::opt::Arg& argument, const llvm::opt::ArgList& list) {
    const llvm::opt::Option option = argument.getOption();
    const llvm::StringRef word = list.getArgString(argument.getIndex());
    return option.hasFlag(options::Unsupported) || option.hasFlag(options::LinkerInput) ||
           llvm::any_of(kDroppedOptions, [&](options::ID id) { return option.matches(id); }) ||
           llvm::any_of(kDroppedPrefixes, [&](auto prefix) { return word.starts_with(prefix); });
  }

  void Keep(std::string word) { flags_.arguments.push_back(std::move(word)); }

  void AddFrontendFlag(const std::string& word) {
    const std::string owner = std::exchange(awaits_value_, "");
    if (owner == "-include") {
      flags_.forced_includes.push_back(word);
    } else if (owner == "-include-pch") {
      precompiled_ = word;
    } else if (!owner.empty() || word == "-emit-pch") {
      return;
    } else if (word.starts_with("-plugin") ||
               llvm::is_contained({"-include", "-include-pch", "-load", "-add-plugin"}, word)) {
      awaits_value_ = word;
    } else {
      Keep("-Xclang");
      Keep(word);
    }
  }

  const std::string& directory_;
  Flags flags_;
  std::string precompiled_;
  std::string awaits_value_;  // the -Xclang flag that the next one belongs to
};

}  // namespace

Flags CleanFlags(const std::vector<std::string>& command, const std::string& directory) {
  llvm::SmallVector<const char*> words;
  for (const std::string& word : command) words.push_back(word.c_str());
  llvm::BumpPtrAllocator allocator;
  llvm::cl::ExpansionContext context(allocator, llvm::cl::TokenizeGNUCommandLine);
  if (llvm::Error error = context.setCurrentDir(directory).expandResponseFiles(words)) {
    return {.error = llvm::toString(std::move(error))};
  }

  unsigned missing_index = 0;
  unsigned missing_count = 0;
  const llvm::opt::InputArgList list = clang::driver::getDriverOptTable().ParseArgs(
      words, missing_index, missing_count, llvm::opt::Visibility(options::ClangOption));
  if (missing_count > 0)
    return {.error = "'" + std::string(words[missing_index]) + "' lacks its value"};
  Cleaner cleaner(directory);
  for (const llvm::opt::Arg* argument : list) {
    const llvm::StringRef word = list.getArgString(argument->getIndex());
    if (word.starts_with("@")) {
      return {.error = "the response file '" + word.drop_front().str() + "' is missing"};
    }
    cleaner.Add(*argument, list);
  }
  return cleaner.Finish();
}

}  // namespace lp::cxx
