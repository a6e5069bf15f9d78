#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "host/model/data_file.hpp"
#include "host/support/text.hpp"

namespace stiffsweep::model::ode {

// A byte's place in the decoded file.
using Offset = std::uint32_t;

// The text of a model file, and the messages that point into it.
class Source {
 public:
  Source(std::string text, std::string_view name) : text_(std::move(text)), name_(name) {}

  std::string_view text() const { return text_; }
  const std::string& name() const { return name_; }
  int line_number(Offset offset) const;

  // Throws InputError with the place, the cause, the line and a caret.
  [[noreturn]] void fail(Offset offset, std::string_view cause) const;
  // Fails for something that is valid in XPPAUT, or planned, but cannot be run.
  [[noreturn]] void refuse(Offset offset, std::string_view feature) const;

  // Keeps one warning a place, however often an array repeats the line.
  void warn(Offset offset, std::string_view text);
  const std::vector<std::string>& warnings() const { return warnings_; }

  // The data files that the model has read.
  void note_file(DataFile file) { files_.push_back(std::move(file)); }
  const std::vector<DataFile>& files() const { return files_; }

 private:
  std::size_t line_start(Offset offset) const;
  std::string describe(Offset offset, std::string_view text) const;

  std::string text_;
  std::string name_;
  std::set<Offset> warned_;
  std::vector<std::string> warnings_;
  std::vector<DataFile> files_;
};

}  // namespace stiffsweep::model::ode
