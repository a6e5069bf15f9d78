#include "tests/support/command.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <stdexcept>
#include <utility>

namespace stiffsweep::test {
namespace {

constexpr int kCannotStart = 127;

std::vector<std::string> environment_with(const std::map<std::string, std::string>& changes) {
  std::vector<std::string> entries;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    if (!changes.contains(text.substr(0, text.find('=')))) entries.push_back(text);
  }
  for (const auto& [name, value] : changes) entries.emplace_back(name).append("=").append(value);
  return entries;
}

std::vector<char*> pointers_to(std::vector<std::string>& words) {
  std::vector<char*> pointers(words.size() + 1, nullptr);
  for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
  return pointers;
}

}  // namespace

RunningCommand::RunningCommand(std::vector<std::string> arguments, const CommandSetup& setup) {
  arguments.insert(arguments.begin(), setup.program);
  std::vector<std::string> environment = environment_with(setup.environment);
  const std::vector<char*> argv = pointers_to(arguments);
  const std::vector<char*> envp = pointers_to(environment);
  const auto out = captured_.write("out", "");
  const auto err = captured_.write("err", "");

  process_ = fork();
  if (process_ < 0) throw std::runtime_error("cannot start " + arguments.front());
  if (process_ > 0) return;

  // The test may have threads, so the child must not allocate.
  dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  dup2(setup.out >= 0 ? setup.out : open(out.c_str(), O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
  dup2(setup.err >= 0 ? setup.err : open(err.c_str(), O_WRONLY | O_CLOEXEC), STDERR_FILENO);
  // A test run in the background inherits an ignored Ctrl-C.
  std::signal(SIGINT, SIG_DFL);
  if (setup.file_size_limit > 0) {
    const auto bytes = static_cast<rlim_t>(setup.file_size_limit);
    const rlimit limit{bytes, bytes};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  if (setup.folder.empty() || chdir(setup.folder.c_str()) == 0) {
    execve(argv.front(), argv.data(), envp.data());
  }
  _exit(kCannotStart);
}

RunningCommand::~RunningCommand() {
  if (process_ <= 0) return;
  send(SIGKILL);
  waitpid(process_, nullptr, 0);
}

void RunningCommand::send(int signal) const {
  if (process_ > 0) kill(process_, signal);
}

CommandResult RunningCommand::wait() {
  int status = 0;
  rusage usage{};
  if (process_ <= 0 || wait4(std::exchange(process_, -1), &status, 0, &usage) < 0) {
    throw std::runtime_error("there is no command to wait for");
  }
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
          read_file(captured_.path() / "out"), read_file(captured_.path() / "err"),
          usage.ru_maxrss};
}

CommandResult run_command(const std::vector<std::string>& arguments, const CommandSetup& setup) {
  return RunningCommand(arguments, setup).wait();
}

std::map<std::string, std::string> with_standin_gpu() {
  if (!std::filesystem::exists(build_path("standin/libcuda.so.1"))) return {};
  return {{"LD_LIBRARY_PATH", build_path("standin")},
          {"STIFFSWEEP_CUDA_PATH",
           build_path("standin/cublas").string() + ":" STIFFSWEEP_CUDA_LIBRARIES}};
}

}  // namespace stiffsweep::test
