#pragma once

#include <cstdlib>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "host/model/data_file.hpp"
#include "host/support/scratch.hpp"

// libSBML takes longer to load than a small sweep takes to run, so it is opened on first need, and
// used through its C interface.
namespace stiffsweep::model::sbml {

// Throws UnavailableError.
void* find_in_libsbml(const char* name);

// The function of that name, with the type that its header declares.
#define LIBSBML(name)                                                                            \
  ([] {                                                                                          \
    static const auto entry_point = reinterpret_cast<decltype(&(name))>(find_in_libsbml(#name)); \
    return entry_point;                                                                          \
  }())

inline std::string text_of(const char* text) { return text == nullptr ? "" : text; }

// For a text that the caller must free.
inline std::string take(char* text) {
  const std::unique_ptr<char, decltype(&std::free)> owner(text, std::free);
  return text_of(text);
}

// libSBML's messages run over several lines.
std::string on_one_line(std::string_view message);

struct Screened {
  std::string text;  // declared as UTF-8, with its lines unmoved
  bool needs_flattening = false;
  std::vector<DataFile> data_files{};
  // libSBML takes a path for a URI, and tries the working folder too. So it is never told one: each
  // external model's `source` names a copy, here, of the file that was screened.
  std::map<std::string, support::MemoryFile> copies{};
};

// Refuses, here and in the files of external models, what libSBML must never see: entities,
// addresses that are not local files, and nesting that would exhaust the stack or the memory. It
// also refuses packages that change what the model means.
Screened screen(std::string_view text, const std::string& name);

}  // namespace stiffsweep::model::sbml
