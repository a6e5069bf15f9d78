#include "host/support/process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <sstream>
#include <utility>

#include "stiffsweep/error.hpp"

namespace stiffsweep::support {

namespace fs = std::filesystem;

namespace {

// Returns false if it is cancelled first.
bool read_to_end(int file, const std::atomic<bool>* cancel, std::string& text) {
  constexpr int kWaitMilliseconds = 50;
  std::array<char, 4096> buffer{};
  while (cancel == nullptr || !*cancel) {
    pollfd request{file, POLLIN, 0};
    if (poll(&request, 1, kWaitMilliseconds) <= 0) continue;
    const ssize_t count = read(file, buffer.data(), buffer.size());
    if (count == 0 || (count < 0 && errno != EINTR)) return true;
    if (count > 0) text.append(buffer.data(), count);
  }
  return false;
}

struct Pipe {
  Pipe() {
    if (pipe2(ends.data(), O_CLOEXEC) != 0)
      throw Error(std::string("cannot make a pipe: ") + std::strerror(errno));
  }
  Pipe(const Pipe&) = delete;
  Pipe& operator=(const Pipe&) = delete;
  ~Pipe() {
    for (const int end : ends) close(end);
  }

  std::array<int, 2> ends{};  // to read, and to write
};

// In a new process group if `group` is 0. A descriptor of -1 stands for /dev/null. Returns 0, and
// sets errno, if it cannot be started.
pid_t spawn(const std::vector<std::string>& arguments, int input, int output, pid_t group) {
  std::vector<char*> argv(arguments.size() + 1);
  for (std::size_t i = 0; i < arguments.size(); ++i)
    argv[i] = const_cast<char*>(arguments[i].c_str());
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (const int target : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    const int source = target == STDIN_FILENO ? input : output;
    source < 0 ? posix_spawn_file_actions_addopen(&actions, target, "/dev/null", O_RDWR, 0)
               : posix_spawn_file_actions_adddup2(&actions, source, target);
  }
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
  posix_spawnattr_setpgroup(&attributes, group);
  pid_t child = 0;
  const int failure = posix_spawn(&child, argv[0], &actions, &attributes, argv.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  errno = failure;
  return failure == 0 ? child : 0;
}

bool ends_well(pid_t child) {
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

}  // namespace

std::vector<fs::path> find_programs(std::string_view name) {
  std::vector<fs::path> found;
  const auto consider = [&](const fs::path& path) {
    std::error_code ignored;
    if (fs::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0)
      found.push_back(fs::absolute(path));
  };
  const char* search_path = std::getenv("PATH");
  if (name.find('/') != std::string_view::npos) {
    consider(name);
  } else if (search_path != nullptr) {
    std::istringstream folders(search_path);
    for (std::string folder; std::getline(folders, folder, ':');) {
      if (!folder.empty()) consider(fs::path(folder) / name);
    }
  }
  return found;
}

std::optional<fs::path> find_program(std::string_view name) {
  const std::vector<fs::path> found = find_programs(name);
  return found.empty() ? std::nullopt : std::optional(found.front());
}

ProcessResult run_process(const std::vector<std::string>& arguments, const TemporaryFolder& folder,
                          const std::atomic<bool>* cancel) {
  // No handler runs at kill -9, but our end of a pipe closes. A watchdog in the program's group
  // waits for that. The kernel's own signal at a parent's death would miss the grandchildren.
  constexpr const char* kWatchdog =
      R"(trap '' TERM HUP; read -r _; kill -TERM 0; command -p rm -rf -- "$1"; kill -KILL 0)";
  const Pipe lifeline;
  Pipe output;
  const pid_t watchdog = spawn({"/bin/sh", "-c", kWatchdog, "stiffsweep-watchdog", folder.path()},
                               lifeline.ends[0], -1, 0);
  const pid_t child = spawn(arguments, -1, output.ends[1], watchdog);
  ProcessResult result{false, child == 0 ? std::strerror(errno) : ""};
  close(std::exchange(output.ends[1], -1));

  const bool is_cancelled = !read_to_end(output.ends[0], cancel, result.output);
  if (child != 0) {
    if (is_cancelled) kill(watchdog != 0 ? -watchdog : -child, SIGTERM);
    result.succeeded = ends_well(child);
  }
  if (watchdog != 0) {
    kill(watchdog, SIGKILL);
    ends_well(watchdog);
  }
  if (is_cancelled) throw Cancelled();
  return result;
}

}  // namespace stiffsweep::support
