// The rewritten copy of a C++ source tree.
//
// A file is copied if it has edits, if the caller asks for it, or if it includes a file that is
// copied. Every #include of a copied file is pointed at the copy, and every other one still finds
// its original. So the copies compile with the original flags, and no translation unit sees both
// a file and its copy, which would defeat #pragma once.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "emit/text.h"
#include "ir/diagnostic.h"
#include "ir/edit.h"
#include "ir/source.h"

namespace lp {

// All paths here are absolute, with no "." or "..".
struct MirrorRequest {
  std::string root;       // the folder of the originals that `directory` stands for
  std::string directory;  // where the copies go
  std::vector<Edit> edits;
  std::vector<Include> includes;
  std::vector<FileId> wanted;  // copied even if nothing in them changes
  std::set<FileId> forced;     // included by a compiler flag, which the caller has to redirect
  bool line_directives = false;
  // The real path of a file, or "" if there is none. Clang does not look at an #include that a
  // conditional skips, but another compiler may, so those are looked up through this.
  std::function<std::string(const std::string&)> find_file;
};

struct MirroredFile {
  std::string path;
  std::string text;
};

std::map<FileId, MirroredFile> MirrorTree(const MirrorRequest& request, const Sources& sources,
                                          const FileNames& names, Diagnostics& diagnostics);

// The path of a file's copy, relative to the folder of copies. Outside `root`, "__" stands for
// "..".
std::string MirrorPath(const std::string& root, const std::string& path);

// The deepest folder that holds all of `paths`.
std::string CommonFolder(const std::vector<std::string>& paths);

}  // namespace lp
