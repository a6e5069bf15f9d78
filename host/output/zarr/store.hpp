#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace stiffsweep::output::zarr {

// The folder of a store, which several processes may fill at once. A key is a path within it.
class Store {
 public:
  // Throws InputError if the path holds something that is not a store, or cannot be written.
  explicit Store(std::filesystem::path path);
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  // Removes the folder again if it is new and has no manifest.
  ~Store();

  const std::filesystem::path& path() const { return path_; }
  bool folds_case() const;
  // What it takes on the disk.
  std::uint64_t bytes() const;

  // Held around reading the journals and finishing, so that one process does that at a time.
  void lock() const;
  void unlock() const;
  // Why the file system refuses locks, if it does. They then do nothing.
  const std::optional<std::string>& lock_refusal() const { return lock_refusal_; }
  bool is_used_by_another() const;

  static std::optional<std::string> manifest_at(const std::filesystem::path& path);
  static bool is_finished(const std::filesystem::path& path);
  void write_manifest(std::string_view text, const std::vector<std::string>& arrays) const;
  static std::string journal_key(std::string_view name);
  std::vector<std::string> journal_keys() const;

  // The first thing in it that no run put there.
  std::optional<std::filesystem::path> find_foreign(const std::vector<std::string>& arrays) const;
  // Readers stop seeing a group or an array.
  void mark_unfinished(const std::vector<std::string>& arrays) const;
  // Leaves only the manifest.
  void empty_out() const;
  // Removes what a killed run was about to rename.
  void remove_litter() const;

  // Whole files. They appear atomically, and a record is on the disk before it does.
  void write(const std::string& key, std::string_view bytes, bool must_last = false) const;
  void write_record(const std::string& key, std::string_view bytes) const {
    write(key, bytes, true);
  }
  // Nothing if there is no such file. Throws Error if there is, but it cannot be read.
  std::optional<std::string> read(const std::string& key) const;
  void remove(const std::string& key) const;

  // Bytes within a chunk, whose file has `size` of them. Others may write the rest if `is_shared`.
  struct Slice {
    std::string key;
    std::uint64_t size;
    std::uint64_t offset;
    std::uint64_t length;
  };
  void write(const Slice& slice, const char* bytes, bool is_shared) const;
  // False if the file is missing or of another size.
  bool read(const Slice& slice, char* bytes) const;

  // Waits until the file or folder would survive a power cut.
  void flush(const std::string& key) const;

 private:
  std::filesystem::path records() const;

  std::filesystem::path path_;
  int lock_file_ = -1;
  std::optional<std::string> lock_refusal_;
  bool is_new_ = false;
};

}  // namespace stiffsweep::output::zarr
