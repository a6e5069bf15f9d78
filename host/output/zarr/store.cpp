#include "host/output/zarr/store.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <set>
#include <utility>

#include "host/output/schema.hpp"
#include "host/support/scratch.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/output_file.hpp"

namespace stiffsweep::output::zarr {
namespace {

namespace fs = std::filesystem;

constexpr const char* kManifestFile = "manifest.json";
constexpr const char* kLockFile = "lock";
constexpr std::string_view kJournalPrefix = "journal-";

// The bytes of the lock file. The system releases them when a process dies. They belong to the open
// file, so that they also hold between threads.
enum LockByte { kInUse, kOneAtATime };

// Returns 0 or the error.
int set_lock(int file, int command, short type, std::uint64_t start, std::uint64_t length = 1) {
  struct flock range {};
  range.l_type = type;
  range.l_whence = SEEK_SET;
  range.l_start = static_cast<off_t>(start);
  range.l_len = static_cast<off_t>(length);
  while (fcntl(file, command, &range) != 0) {
    if (errno != EINTR) return errno;
  }
  return 0;
}

[[noreturn]] void fail(std::string_view verb, const fs::path& path, int error) {
  throw Error(
      fmt::format("cannot {} {}: {}", verb, path.string(), std::generic_category().message(error)));
}

class OpenFile {
 public:
  OpenFile(fs::path path, int flags)
      : path_(std::move(path)), descriptor_(open(path_.c_str(), flags | O_CLOEXEC, 0666)) {}
  OpenFile(const OpenFile&) = delete;
  OpenFile& operator=(const OpenFile&) = delete;
  ~OpenFile() { ::close(descriptor_); }

  int descriptor() const { return descriptor_; }
  bool has_size(std::uint64_t size) const {
    struct stat status {};
    return descriptor_ >= 0 && fstat(descriptor_, &status) == 0 &&
           static_cast<std::uint64_t>(status.st_size) == size;
  }
  void require(bool has_worked) const {
    if (!has_worked) fail("write", path_, errno);
  }
  // A network file system may report a full disk only now.
  void close() { require(::close(std::exchange(descriptor_, -1)) == 0); }

 private:
  fs::path path_;
  int descriptor_;
};

// Repeats pread or pwrite until the slice is done.
template <class Transfer, class Byte>
bool transfer_all(Transfer transfer, int file, Byte* bytes, const Store::Slice& slice) {
  for (std::uint64_t done = 0; done < slice.length;) {
    const ssize_t count =
        transfer(file, bytes + done, slice.length - done, static_cast<off_t>(slice.offset + done));
    if (count == 0 || (count < 0 && errno != EINTR)) return false;
    if (count > 0) done += count;
  }
  return true;
}

std::vector<fs::path> entries_of(const fs::path& folder) {
  std::error_code absent;
  return {fs::directory_iterator(folder, absent), {}};
}

std::string name_of(const fs::path& path) { return path.filename().string(); }

bool is_metadata_or_litter(const fs::path& file) {
  const std::string name = name_of(file);
  return name == ".zarray" || name == ".zattrs" || name == ".zgroup" || name == ".zmetadata" ||
         OutputFile::is_temporary(file);
}

}  // namespace

Store::Store(fs::path path) : path_(std::move(path)) {
  // In this order, a store that another shard is making just now is not taken for a foreign one.
  std::error_code error;
  const std::vector<fs::path> entries = entries_of(path_);
  const bool is_other_file = fs::exists(path_, error) && !fs::is_directory(path_, error);
  const bool has_more_than_records = std::ranges::any_of(
      entries, [](const fs::path& entry) { return name_of(entry) != names::kRecords; });
  // NFS remembers for a while that a name was missing, but lists a folder afresh.
  const auto has_manifest = [&] {
    return std::ranges::count(entries_of(records()), kManifestFile, name_of) > 0;
  };
  if (is_other_file || (has_more_than_records && !has_manifest())) {
    if (!journal_keys().empty()) {
      throw InputError(fmt::format("{} is lost; restore it, or remove the store",
                                   (records() / kManifestFile).string()));
    }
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
  if (const int refusal = set_lock(lock_file_, F_OFD_SETLKW, F_RDLCK, kInUse); refusal != 0)
    lock_refusal_ = std::generic_category().message(refusal);
}

Store::~Store() {
  std::error_code ignored;
  if (is_new_ && !is_used_by_another() && !fs::exists(records() / kManifestFile, ignored)) {
    for (const fs::path& own : {records() / kLockFile, records(), path_}) fs::remove(own, ignored);
  }
  set_lock(lock_file_, F_OFD_SETLK, F_UNLCK, kInUse);  // a forked child may have it open too
  close(lock_file_);
}

fs::path Store::records() const { return path_ / names::kRecords; }

bool Store::folds_case() const { return fs::exists(records() / "LOCK"); }

std::uint64_t Store::bytes() const {
  constexpr std::uint64_t kSectorBytes = 512;
  std::uint64_t total = 0;
  for (const fs::path& folder : entries_of(path_)) {
    for (const fs::path& file : entries_of(folder)) {
      struct stat status {};
      if (stat(file.c_str(), &status) == 0) total += kSectorBytes * status.st_blocks;
    }
  }
  return total;
}

void Store::lock() const {
  const int error = set_lock(lock_file_, F_OFD_SETLKW, F_WRLCK, kOneAtATime);
  if (error != 0 && !lock_refusal_) fail("lock", path_, error);
}

void Store::unlock() const { set_lock(lock_file_, F_OFD_SETLK, F_UNLCK, kOneAtATime); }

bool Store::is_used_by_another() const {
  if (lock_refusal_) return false;
  if (set_lock(lock_file_, F_OFD_SETLK, F_WRLCK, kInUse) != 0) return true;
  set_lock(lock_file_, F_OFD_SETLK, F_RDLCK, kInUse);
  return false;
}

std::optional<std::string> Store::manifest_at(const fs::path& path) {
  return support::read_bytes(path / names::kRecords / kManifestFile);
}

bool Store::is_finished(const fs::path& path) { return fs::exists(path / ".zmetadata"); }

void Store::write_manifest(std::string_view text, const std::vector<std::string>& arrays) const {
  if (manifest_at(path_) != text) {
    write_record(fmt::format("{}/{}", names::kRecords, kManifestFile), text);
    flush(names::kRecords);
  }
  for (const std::string& name : arrays) fs::create_directory(path_ / name);
}

std::string Store::journal_key(std::string_view name) {
  return fmt::format("{}/{}{}", names::kRecords, kJournalPrefix, name);
}

std::vector<std::string> Store::journal_keys() const {
  std::vector<std::string> keys;
  for (const fs::path& file : entries_of(records())) {
    if (name_of(file).starts_with(kJournalPrefix))
      keys.push_back(journal_key(name_of(file).substr(kJournalPrefix.size())));
  }
  return keys;
}

std::optional<fs::path> Store::find_foreign(const std::vector<std::string>& arrays) const {
  const std::set<std::string> folders(arrays.begin(), arrays.end());
  for (const fs::path& entry : entries_of(path_)) {
    const bool is_records = name_of(entry) == names::kRecords;
    if (!is_records && !folders.contains(name_of(entry))) {
      if (is_metadata_or_litter(entry)) continue;
      return entry;
    }
    for (const fs::path& file : entries_of(entry)) {
      const std::string name = name_of(file);
      const bool is_expected =
          is_records
              ? name == kManifestFile || name == kLockFile || name.starts_with(kJournalPrefix)
              : name.find_first_not_of("0123456789.") == std::string::npos;
      if (!is_expected && !is_metadata_or_litter(file)) return file;
    }
  }
  return std::nullopt;
}

void Store::mark_unfinished(const std::vector<std::string>& arrays) const {
  const bool was_finished = fs::remove(path_ / ".zmetadata");
  remove(".zgroup");
  for (const std::string& name : arrays) remove(name + "/.zarray");
  if (was_finished) flush(".");
}

void Store::empty_out() const {
  mark_unfinished({});
  for (const std::string& key : journal_keys()) remove(key);
  for (const fs::path& entry : entries_of(path_)) {
    if (name_of(entry) != names::kRecords) fs::remove_all(entry);
  }
}

void Store::remove_litter() const {
  for (const fs::path& entry : entries_of(path_)) {
    for (const fs::path& file : entries_of(entry)) {
      if (OutputFile::is_temporary(file)) fs::remove(file);
    }
    if (OutputFile::is_temporary(entry)) fs::remove(entry);
  }
}

void Store::write(const std::string& key, std::string_view bytes, bool must_last) const {
  // A power cut must not leave an empty file in place of a good one.
  const std::optional<std::string> old = read(key);
  if (old == bytes) return must_last ? flush(key) : void();
  try {
    OutputFile file(path_ / key);
    file.write(bytes);
    if (must_last || old) file.flush();
    file.commit();
  } catch (const InputError& error) {
    // By now, a file that cannot be made is a full disk or the like, and no fault of the request.
    throw Error(error.what());
  }
}

std::optional<std::string> Store::read(const std::string& key) const {
  // On NFS, a file goes stale if another machine replaces it meanwhile.
  constexpr int kMostAttempts = 8;
  for (int attempt = 1;; ++attempt) {
    const OpenFile file(path_ / key, O_RDONLY);
    struct stat status {};
    if (file.descriptor() >= 0 && fstat(file.descriptor(), &status) == 0) {
      std::string bytes(status.st_size, '\0');
      errno = EIO;
      if (transfer_all(pread, file.descriptor(), bytes.data(), {key, 0, 0, bytes.size()}))
        return bytes;
    }
    if (errno == ENOENT) return std::nullopt;
    if (errno != ESTALE || attempt == kMostAttempts) fail("read", path_ / key, errno);
  }
}

void Store::remove(const std::string& key) const { fs::remove(path_ / key); }

void Store::write(const Slice& slice, const char* bytes, bool is_shared) const {
  OpenFile file(path_ / slice.key, O_WRONLY | O_CREAT);
  file.require(file.descriptor() >= 0);
  // Without a lock, an NFS client may write back a whole page, over another machine's bytes.
  if (is_shared && !lock_refusal_)
    file.require(set_lock(file.descriptor(), F_SETLKW, F_WRLCK, slice.offset, slice.length) == 0);
  if (!file.has_size(slice.size))
    file.require(ftruncate(file.descriptor(), static_cast<off_t>(slice.size)) == 0);
  file.require(transfer_all(pwrite, file.descriptor(), bytes, slice));
  // The disk starts on a full chunk at once, which leaves flush() little to wait for.
  if (slice.offset + slice.length == slice.size)
    sync_file_range(file.descriptor(), 0, 0, SYNC_FILE_RANGE_WRITE);
  file.close();
}

bool Store::read(const Slice& slice, char* bytes) const {
  const OpenFile file(path_ / slice.key, O_RDONLY);
  return file.has_size(slice.size) && transfer_all(pread, file.descriptor(), bytes, slice);
}

void Store::flush(const std::string& key) const {
  const OpenFile file(path_ / key, O_RDONLY);
  // The folder above a store need not be readable, and some file systems cannot flush.
  if (file.descriptor() < 0) return file.require(errno == EACCES);
  file.require(fsync(file.descriptor()) == 0 || errno == EINVAL || errno == ENOTSUP);
}

}  // namespace stiffsweep::output::zarr
