#include "host/support/process.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <sstream>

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

}  // namespace

std::optional<fs::path> find_program(std::string_view name) {
  const auto is_program = [](const fs::path& path) {
    std::error_code ignored;
    return fs::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0;
  };
  if (name.find('/') != std::string_view::npos) {
    return is_program(name) ? std::optional(fs::absolute(name)) : std::nullopt;
  }
  const char* search_path = std::getenv("PATH");
  std::istringstream folders(search_path == nullptr ? "" : search_path);
  for (std::string folder; std::getline(folders, folder, ':');) {
    const fs::path candidate = fs::path(folder) / name;
    if (!folder.empty() && is_program(candidate)) return fs::absolute(candidate);
  }
  return std::nullopt;
}

ProcessResult run_process(const std::vector<std::string>& arguments,
                          const std::atomic<bool>* cancel) {
  std::vector<char*> argv;
  argv.reserve(arguments.size() + 1);
  for (const std::string& argument : arguments) argv.push_back(const_cast<char*>(argument.c_str()));
  argv.push_back(nullptr);

  std::array<int, 2> pipe_ends{};
  if (pipe2(pipe_ends.data(), O_CLOEXEC) != 0) return {false, std::strerror(errno)};
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, pipe_ends[1], STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, pipe_ends[1], STDERR_FILENO);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  if (cancel != nullptr) posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
  pid_t child = 0;
  const int failure = posix_spawn(&child, argv[0], &actions, &attributes, argv.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  close(pipe_ends[1]);

  ProcessResult result;
  const bool is_cancelled = !read_to_end(pipe_ends[0], cancel, result.output);
  close(pipe_ends[0]);
  if (failure != 0) return {false, std::strerror(failure)};
  if (is_cancelled) kill(-child, SIGTERM);
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (is_cancelled) throw Cancelled();
  result.succeeded = WIFEXITED(status) && WEXITSTATUS(status) == 0;
  return result;
}

TemporaryFolder::TemporaryFolder() {
  std::error_code no_such_folder;
  const fs::path parent = fs::temp_directory_path(no_such_folder);
  std::string name = (no_such_folder ? "/tmp" : parent) / "stiffsweep-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) {
    throw Error(fmt::format("cannot make the temporary folder {}: {}", name, std::strerror(errno)));
  }
  path_ = fs::absolute(name);
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

fs::path TemporaryFolder::write(std::string_view name, std::string_view bytes) const {
  fs::path path = path_ / name;
  std::error_code reported_below;
  fs::create_directories(path.parent_path(), reported_below);
  std::ofstream file(path, std::ios::binary);
  if (!(file << bytes).flush()) {
    throw Error(fmt::format("cannot write {}: {}", path.string(), std::strerror(errno)));
  }
  return path;
}

std::optional<std::string> read_bytes(const fs::path& path) {
  const std::ifstream file(path, std::ios::binary);
  if (!file) return std::nullopt;
  std::ostringstream bytes;
  bytes << file.rdbuf();
  return std::move(bytes).str();
}

}  // namespace stiffsweep::support
