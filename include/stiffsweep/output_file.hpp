#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace stiffsweep {

/// A file that appears whole or not at all: until commit(), what is at its path stays as it was.
/// A symbolic link is followed. A device or pipe is written to directly, and "-" is standard
/// output.
class OutputFile {
 public:
  /// Throws InputError if the path cannot be written.
  explicit OutputFile(const std::filesystem::path& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  /// Unbuffered. This and commit() throw Error, for instance if the disk is full.
  void write(std::string_view bytes);
  void commit();
  /// Before commit(): waits until what was written would survive a power cut.
  void flush();
  /// In place of commit(): keeps what was written under a new name, such as "out.partial.csv", and
  /// leaves the file itself alone. Returns that path, which is empty when writing directly.
  std::filesystem::path commit_as_partial();

  /// Throws InputError if a guess at the size is far beyond the free disk.
  void expect(double bytes) const;

  bool is_terminal() const;
  /// What a signal handler should remove. Empty where the file system has nameless files.
  const std::filesystem::path& temporary_path() const { return temporary_; }
  /// Whether the path is such a file, of any process.
  static bool is_temporary(const std::filesystem::path& path);

 private:
  void open_temporary();
  std::string failure() const;

  std::string name_;
  std::filesystem::path target_;  // empty when writing directly
  std::filesystem::path temporary_;
  int descriptor_ = -1;
};

}  // namespace stiffsweep
