#include "stiffsweep/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <random>
#include <system_error>
#include <utility>

#include "host/support/disk_space.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep {
namespace {

namespace fs = std::filesystem;

constexpr mode_t kNewFileMode = 0666;  // before the umask
constexpr double kLeewayOfGuess = 2;
constexpr int kMaxLinks = 40;
constexpr std::string_view kTemporaryPrefix = ".stiffsweep-";

// Where the path leads, even if nothing is there yet. It is empty for the likes of /dev/stdout,
// which stand for a file that someone has open, and must not be replaced under them.
fs::path follow_links(fs::path path) {
  std::error_code error;
  path = fs::absolute(path, error);
  for (int i = 0; i < kMaxLinks && fs::is_symlink(path, error); ++i) {
    if (fs::canonical(path.parent_path(), error).native().starts_with("/proc/")) return {};
    path = path.parent_path() / fs::read_symlink(path, error);
  }
  return path;
}

fs::path fresh_name_beside(const fs::path& target) {
  std::random_device random;
  return target.parent_path() /
         fmt::format("{}{:08x}{:08x}.tmp", kTemporaryPrefix, random(), random());
}

std::string descriptor_path(int descriptor) { return fmt::format("/proc/self/fd/{}", descriptor); }

}  // namespace

OutputFile::OutputFile(const fs::path& path) : name_(path.string()) {
  if (path.empty()) throw InputError("the name of an output file is empty");
  if (path == "-") {
    name_ = "standard output";
    descriptor_ = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (descriptor_ < 0) throw Error(failure());
    return;
  }
  struct stat existing {};
  const bool exists = stat(path.c_str(), &existing) == 0;
  // Renaming would get past a file's write protection.
  if (exists ? access(path.c_str(), W_OK) != 0 : errno != ENOENT) throw InputError(failure());

  if (!exists || S_ISREG(existing.st_mode)) target_ = follow_links(path);
  if (target_.empty()) {
    descriptor_ = open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC | O_NOCTTY);
  } else {
    open_temporary();
  }
  if (descriptor_ < 0) throw InputError(failure());
  // Some file systems have no permissions to keep, so this may fail.
  if (exists && !target_.empty()) fchmod(descriptor_, existing.st_mode & ACCESSPERMS);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void OutputFile::open_temporary() {
#ifdef O_TMPFILE
  // A nameless file leaves nothing behind, even after kill -9. Naming it later needs /proc.
  if (access("/proc/self/fd", X_OK) == 0) {
    descriptor_ =
        open(target_.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, kNewFileMode);
    if (descriptor_ >= 0) return;
  }
#endif
  temporary_ = fresh_name_beside(target_);
  descriptor_ = open(temporary_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, kNewFileMode);
}

void OutputFile::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(written);
    } else if (errno == EAGAIN) {
      // The parent process has made the pipe non-blocking.
      pollfd writable{descriptor_, POLLOUT, 0};
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      throw Error(failure());
    }
  }
}

void OutputFile::flush() {
  // A pipe, and some file systems, have nothing to wait for.
  if (fsync(descriptor_) != 0 && errno != EINVAL && errno != ENOTSUP) throw Error(failure());
}

void OutputFile::commit() {
  if (!target_.empty() && temporary_.empty()) {
    temporary_ = fresh_name_beside(target_);
    if (linkat(AT_FDCWD, descriptor_path(descriptor_).c_str(), AT_FDCWD, temporary_.c_str(),
               AT_SYMLINK_FOLLOW) != 0) {
      throw Error(failure());
    }
  }
  // A network file system may report a full disk only now.
  if (close(std::exchange(descriptor_, -1)) != 0) throw Error(failure());
  if (!target_.empty() && rename(temporary_.c_str(), target_.c_str()) != 0) throw Error(failure());
  temporary_.clear();
}

fs::path OutputFile::commit_as_partial() {
  const fs::path whole = target_;
  std::error_code absent;
  for (int number = 1; !whole.empty(); ++number) {
    target_.replace_filename(fmt::format("{}.partial{}{}", whole.stem().string(),
                                         number == 1 ? "" : fmt::format("-{}", number),
                                         whole.extension().string()));
    // What an earlier failure left may hold more than this.
    if (!fs::exists(fs::symlink_status(target_, absent))) break;
  }
  commit();
  return target_;
}

void OutputFile::expect(double bytes) const {
  struct stat file {};
  struct statvfs disk {};
  if (fstat(descriptor_, &file) != 0 || !S_ISREG(file.st_mode)) return;
  if (fstatvfs(descriptor_, &disk) != 0 || disk.f_blocks == 0) return;
  const double room = static_cast<double>(disk.f_bavail) * static_cast<double>(disk.f_frsize);
  if (bytes > kLeewayOfGuess * room) support::require_space(name_, bytes, room);
}

bool OutputFile::is_temporary(const fs::path& path) {
  return path.filename().native().starts_with(kTemporaryPrefix) && path.extension() == ".tmp";
}

bool OutputFile::is_terminal() const { return isatty(descriptor_) != 0; }

std::string OutputFile::failure() const {
  return fmt::format("cannot write {}: {}", name_, std::generic_category().message(errno));
}

}  // namespace stiffsweep
