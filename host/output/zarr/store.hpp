#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "host/sweep/problem.hpp"
#include "host/sweep/stretch.hpp"
#include "stiffsweep/report.hpp"

namespace stiffsweep::output::zarr {

// The folder of a store, which several processes may fill at once. Every file appears atomically.
//
// Each process keeps a journal: the stretches whose chunks it has written, and their totals. Only
// what a journal names counts as done.
class Store {
 public:
  // Throws InputError if the path holds something that is not a store, or cannot be written.
  explicit Store(std::filesystem::path path);
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  // Removes the folder again if it is new and was never claimed.
  ~Store();

  const std::filesystem::path& path() const { return path_; }
  bool folds_case() const;

  // Makes it the store of this sweep: either joins what is there, or replaces a finished store.
  // `check_space` is given the bytes already there, before anything is changed. Throws InputError.
  void claim(const std::string& manifest, bool joins,
             const std::function<void(std::uint64_t)>& check_space);

  void write(const std::string& key, std::string_view bytes) const;
  std::string read(const std::string& key) const;
  bool has(const std::string& key, std::uint64_t bytes) const;

  void write_journal(const std::vector<sweep::Stretch>& done, std::string_view totals) const;
  // Returns all that is done, in rising order, and hands over the totals of each part. A journal
  // that is damaged, or repeats some of a longer one, is dropped.
  std::vector<sweep::Stretch> read_journals(
      const std::function<void(std::string_view)>& take_totals = {}) const;

  // Readers stop seeing a group.
  void mark_unfinished() const;
  // Leaves one journal for the whole sweep, and no trace of the runs that made it.
  void tidy(std::uint64_t trajectories, std::string_view totals) const;

  // Held around reading the journals and finishing, so that one process does that at a time.
  void lock() const;
  void unlock() const;

 private:
  std::filesystem::path records() const;
  std::vector<std::filesystem::path> journals() const;
  void join(const std::string& stored, const std::string& manifest) const;
  void check_replaceable(const std::string& stored) const;
  void empty_out() const;

  std::filesystem::path path_;
  std::string journal_key_;
  std::vector<std::string> arrays_;  // once it is claimed
  int lock_file_ = -1;
  bool is_new_ = false;
};

}  // namespace stiffsweep::output::zarr
