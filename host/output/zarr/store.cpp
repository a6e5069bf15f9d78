#include "host/output/zarr/store.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <map>
#include <mutex>
#include <optional>
#include <random>
#include <set>

#include "host/output/zarr/metadata.hpp"
#include "host/support/bytes.hpp"
#include "host/support/process.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/output_file.hpp"

namespace stiffsweep::output::zarr {
namespace {

namespace fs = std::filesystem;
using sweep::Stretch;

constexpr const char* kManifestFile = "manifest.json";
constexpr const char* kLockFile = "lock";
constexpr std::string_view kJournalPrefix = "journal-";
constexpr std::string_view kWholeJournal = "journal-all";
constexpr std::size_t kMostDifferences = 8;

// The bytes of the lock file. The system releases them when a process dies.
enum LockByte { kInUse, kOneAtATime };

// False only if another process is in the way. A file system without locks has to do without.
bool set_lock(int file, int command, short type, LockByte byte) {
  struct flock range {};
  range.l_type = type;
  range.l_whence = SEEK_SET;
  range.l_start = byte;
  range.l_len = 1;
  while (fcntl(file, command, &range) != 0) {
    if (errno != EINTR) return errno != EAGAIN && errno != EACCES;
  }
  return true;
}

std::vector<fs::path> entries_of(const fs::path& folder) {
  std::error_code absent;
  return {fs::directory_iterator(folder, absent), {}};
}

std::string name_of(const fs::path& path) { return path.filename().string(); }

bool is_metadata(const std::string& name) {
  return name == ".zarray" || name == ".zattrs" || name == ".zgroup" || name == ".zmetadata";
}

// The first thing in the store that no run put there.
std::optional<fs::path> find_foreign(const fs::path& store,
                                     const std::vector<std::string>& arrays) {
  const std::set<std::string> folders(arrays.begin(), arrays.end());
  const auto is_ours = [](const fs::path& file) {
    return is_metadata(name_of(file)) || OutputFile::is_temporary(file);
  };
  for (const fs::path& entry : entries_of(store)) {
    const bool is_records = name_of(entry) == kRecordsFolder;
    if (!is_records && !folders.contains(name_of(entry))) {
      if (is_ours(entry)) continue;
      return entry;
    }
    for (const fs::path& file : entries_of(entry)) {
      const std::string name = name_of(file);
      const bool is_expected =
          is_records
              ? name == kManifestFile || name == kLockFile || name.starts_with(kJournalPrefix)
              : name.find_first_not_of("0123456789.") == std::string::npos;
      if (!is_expected && !is_ours(file)) return file;
    }
  }
  return std::nullopt;
}

std::uint64_t bytes_in(const fs::path& store) {
  std::uint64_t total = 0;
  for (const fs::path& folder : entries_of(store)) {
    for (const fs::path& file : entries_of(folder)) {
      std::error_code gone;
      const std::uint64_t size = fs::file_size(file, gone);
      if (!gone) total += size;
    }
  }
  return total;
}

std::string journal_bytes(const std::vector<Stretch>& done, std::string_view totals) {
  std::string bytes;
  support::put(bytes, done);
  bytes += totals;
  support::put(bytes, checksum(bytes));
  return bytes;
}

struct Journal {
  std::vector<Stretch> done;
  std::string totals;
};

std::optional<Journal> read_journal(const fs::path& file) {
  const std::string bytes = support::read_bytes(file).value_or("");
  if (bytes.size() < sizeof(std::uint64_t)) return std::nullopt;
  std::string_view body = std::string_view(bytes).substr(0, bytes.size() - sizeof(std::uint64_t));
  std::string_view seal = std::string_view(bytes).substr(body.size());
  if (body.empty() || support::take<std::uint64_t>(seal) != checksum(body)) return std::nullopt;
  std::vector<Stretch> done = support::take_vector<Stretch>(body);
  return Journal{std::move(done), std::string(body)};
}

}  // namespace

Store::Store(fs::path path) : path_(std::move(path)) {
  std::random_device random;
  journal_key_ =
      fmt::format("{}/{}{:08x}{:08x}", kRecordsFolder, kJournalPrefix, random(), random());

  // In this order, a store that another shard is making just now is not taken for a foreign one.
  std::error_code error;
  const std::vector<fs::path> entries = entries_of(path_);
  const bool is_other_file = fs::exists(path_, error) && !fs::is_directory(path_, error);
  const bool has_more_than_records = std::ranges::any_of(
      entries, [](const fs::path& entry) { return name_of(entry) != kRecordsFolder; });
  if (is_other_file || (has_more_than_records && !fs::exists(records() / kManifestFile, error))) {
    throw InputError(
        fmt::format("{} exists, and is not a store that stiffsweep wrote; choose another name",
                    path_.string()));
  }

  is_new_ = fs::create_directory(path_, error);
  if (!error) fs::create_directory(records(), error);
  if (!error) {
    lock_file_ = open((records() / kLockFile).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (lock_file_ < 0) error.assign(errno, std::generic_category());
  }
  if (error) throw InputError(fmt::format("cannot write {}: {}", path_.string(), error.message()));
  set_lock(lock_file_, F_SETLKW, F_RDLCK, kInUse);
}

Store::~Store() {
  std::error_code ignored;
  if (is_new_ && set_lock(lock_file_, F_SETLK, F_WRLCK, kInUse) &&
      !fs::exists(records() / kManifestFile, ignored)) {
    for (const fs::path& own : {records() / kLockFile, records(), path_}) fs::remove(own, ignored);
  }
  close(lock_file_);
}

fs::path Store::records() const { return path_ / kRecordsFolder; }

bool Store::folds_case() const { return fs::exists(records() / "LOCK"); }

void Store::lock() const { set_lock(lock_file_, F_SETLKW, F_WRLCK, kOneAtATime); }

void Store::unlock() const { set_lock(lock_file_, F_SETLK, F_UNLCK, kOneAtATime); }

void Store::claim(const std::string& manifest, bool joins,
                  const std::function<void(std::uint64_t)>& check_space) {
  const std::lock_guard one_at_a_time(*this);
  const std::optional<std::string> stored = support::read_bytes(records() / kManifestFile);
  try {
    if (stored) joins ? join(*stored, manifest) : check_replaceable(*stored);
  } catch (const InputError& error) {
    throw InputError(fmt::format("cannot {} {}: {}", joins ? "resume" : "replace", path_.string(),
                                 error.what()));
  }
  check_space(bytes_in(path_));
  if (!stored || !joins) {
    if (stored) empty_out();
    write(fmt::format("{}/{}", kRecordsFolder, kManifestFile), manifest);
  }
  arrays_ = array_names(manifest);
  for (const std::string& name : arrays_) fs::create_directory(path_ / name);
}

void Store::join(const std::string& stored, const std::string& manifest) const {
  std::vector<std::string> found = differences(stored, manifest);
  if (found.empty()) return;
  if (found.size() > kMostDifferences) {
    found[kMostDifferences] = fmt::format("and {} more", found.size() - kMostDifferences);
    found.resize(kMostDifferences + 1);
  }
  throw InputError(fmt::format("it holds a different sweep:\n  {}", fmt::join(found, "\n  ")));
}

void Store::check_replaceable(const std::string& stored) const {
  if (!set_lock(lock_file_, F_SETLK, F_WRLCK, kInUse)) {
    throw InputError("another run is writing it");
  }
  set_lock(lock_file_, F_SETLK, F_RDLCK, kInUse);
  if (!fs::exists(path_ / ".zmetadata") && !journals().empty()) {
    throw InputError("it holds an unfinished sweep; go on with --resume, or remove it");
  }
  if (const auto foreign = find_foreign(path_, array_names(stored))) {
    throw InputError(fmt::format("stiffsweep did not write {}; move that, or choose another name",
                                 foreign->string()));
  }
}

void Store::empty_out() const {
  mark_unfinished();
  for (const fs::path& journal : journals()) fs::remove(journal);
  for (const fs::path& entry : entries_of(path_)) {
    if (name_of(entry) != kRecordsFolder) fs::remove_all(entry);
  }
}

void Store::mark_unfinished() const {
  fs::remove(path_ / ".zmetadata");
  fs::remove(path_ / ".zgroup");
  for (const std::string& name : arrays_) fs::remove(path_ / name / ".zarray");
}

void Store::write(const std::string& key, std::string_view bytes) const {
  try {
    OutputFile file(path_ / key);
    file.write(bytes);
    file.commit();
  } catch (const InputError& error) {
    // By now, a file that cannot be made is a full disk or the like, and no fault of the request.
    throw Error(error.what());
  }
}

std::string Store::read(const std::string& key) const {
  if (auto bytes = support::read_bytes(path_ / key)) return std::move(*bytes);
  throw Error(fmt::format("cannot read {}", (path_ / key).string()));
}

bool Store::has(const std::string& key, std::uint64_t bytes) const {
  std::error_code absent;
  return fs::file_size(path_ / key, absent) == bytes;
}

std::vector<fs::path> Store::journals() const {
  std::vector<fs::path> files = entries_of(records());
  std::erase_if(files,
                [](const fs::path& file) { return !name_of(file).starts_with(kJournalPrefix); });
  return files;
}

void Store::write_journal(const std::vector<Stretch>& done, std::string_view totals) const {
  write(journal_key_, journal_bytes(done, totals));
}

std::vector<Stretch> Store::read_journals(
    const std::function<void(std::string_view)>& take_totals) const {
  // Totals may be large, so only one journal is held at a time.
  std::multimap<std::uint64_t, fs::path, std::greater<>> by_length;
  for (const fs::path& file : journals()) {
    std::uint64_t length = 0;
    for (const Stretch& stretch : read_journal(file).value_or(Journal()).done) {
      length += stretch.size();
    }
    by_length.emplace(length, file);
  }
  std::map<std::uint64_t, Stretch> by_end;
  const auto is_repeated = [&](const Stretch& stretch) {
    const auto next = by_end.upper_bound(stretch.first);
    return next != by_end.end() && next->second.first < stretch.end;
  };
  for (const auto& [length, file] : by_length) {
    const std::optional<Journal> journal = read_journal(file);
    if (!journal || std::ranges::any_of(journal->done, is_repeated)) {
      fs::remove(file);
      continue;
    }
    for (const Stretch& stretch : journal->done) by_end.emplace(stretch.end, stretch);
    if (take_totals) take_totals(journal->totals);
  }
  std::vector<Stretch> done;
  for (const auto& [end, stretch] : by_end) sweep::append(done, stretch);
  return done;
}

void Store::tidy(std::uint64_t trajectories, std::string_view totals) const {
  write(fmt::format("{}/{}", kRecordsFolder, kWholeJournal),
        journal_bytes({{0, trajectories}}, totals));
  for (const fs::path& journal : journals()) {
    if (name_of(journal) != kWholeJournal) fs::remove(journal);
  }
  // What a killed run was about to rename.
  for (const fs::path& entry : entries_of(path_)) {
    for (const fs::path& file : entries_of(entry)) {
      if (OutputFile::is_temporary(file)) fs::remove(file);
    }
    if (OutputFile::is_temporary(entry)) fs::remove(entry);
  }
}

}  // namespace stiffsweep::output::zarr
