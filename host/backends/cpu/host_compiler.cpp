#include "host/backends/cpu/host_compiler.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <sstream>

#include "host/codegen/kernel_headers.hpp"
#include "host/support/process.hpp"
#include "stiffsweep/error.hpp"

// Any function of SLEEF would do to find the library; its header slows the compiler.
extern "C" double Sleef_exp_u10(double);

namespace stiffsweep::backends::cpu {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> words_of(const char* variable) {
  const char* value = std::getenv(variable);
  std::istringstream text(value == nullptr ? "" : value);
  return {std::istream_iterator<std::string>(text), {}};
}

// The program, and any words that follow it, as in CXX="ccache g++".
std::vector<std::string> find_compiler() {
  for (const char* variable : {"STIFFSWEEP_CXX", "CXX"}) {
    std::vector<std::string> command = words_of(variable);
    if (command.empty()) continue;
    if (const auto whole = support::find_program(std::getenv(variable))) return {*whole};
    const auto program = support::find_program(command[0]);
    if (!program) {
      throw UnavailableError(
          fmt::format("no C++ compiler was found at '{}', which {} names", command[0], variable));
    }
    command[0] = *program;
    return command;
  }
  for (const char* name : {"g++", "clang++", "c++"}) {
    if (const auto program = support::find_program(name)) return {*program};
  }
  throw UnavailableError("no C++ compiler was found (install g++, or name one in STIFFSWEEP_CXX)");
}

// The files of the programs that the command runs. A launcher such as ccache stands before the
// compiler, or is a link with its name, and then runs the next of that name on PATH.
std::vector<fs::path> programs_behind(const std::vector<std::string>& command) {
  std::vector<fs::path> files;
  for (const std::string& word : command) {
    if (word.starts_with('-')) continue;
    std::vector<fs::path> candidates = support::find_programs(word);
    for (fs::path& later : support::find_programs(fs::path(word).filename().native()))
      candidates.push_back(std::move(later));
    for (const fs::path& candidate : candidates) {
      std::error_code ignored;
      const std::string name = files.emplace_back(fs::canonical(candidate, ignored)).filename();
      const bool is_launcher = name.ends_with("ccache") || name == "distcc" || name == "icecc";
      if (!is_launcher || name == candidate.filename()) break;
    }
  }
  return files;
}

// Asking the compiler for its version would cost a cached run more than all else.
std::string identity_of(const std::vector<fs::path>& programs) {
  std::string identity;
  for (const fs::path& file : programs) {
    std::error_code ignored;
    identity += fmt::format("{} {} {}\n", file.string(), fs::file_size(file, ignored),
                            fs::last_write_time(file, ignored).time_since_epoch().count());
  }
  return identity;
}

bool is_gcc(const fs::path& program) {
  const std::string name = program.filename();
  return name.starts_with("g++") || name.find("-g++") != std::string::npos;
}

// Without these passes, GCC compiles a kernel a fifth sooner, and the kernel runs as fast.
constexpr std::array kIdleGccPasses = {"-fno-code-hoisting",
                                       "-fno-crossjumping",
                                       "-fno-gcse",
                                       "-fno-ipa-icf",
                                       "-fno-ipa-modref",
                                       "-fno-ipa-sra",
                                       "-fno-partial-inlining",
                                       "-fno-rerun-cse-after-loop",
                                       "-fno-schedule-insns2",
                                       "-fno-store-merging",
                                       "-fno-thread-jumps",
                                       "-fno-tree-pre",
                                       "-fno-tree-tail-merge",
                                       "-fno-tree-vrp"};

// A home folder may be shared by machines of several kinds.
const std::string& processor_identity() {
  static const std::string identity = [] {
    std::string lines;
    std::ifstream info("/proc/cpuinfo");
    for (std::string line; std::getline(info, line) && !line.empty();) {
      for (const char* field : {"vendor_id", "cpu family", "model", "flags", "Features", "CPU "}) {
        if (line.starts_with(field)) lines += line + "\n";
      }
    }
    return lines;
  }();
  return identity;
}

// The copy that this process has loaded, which needs no development package.
std::string sleef_library() {
  Dl_info info{};
  if (dladdr(reinterpret_cast<void*>(&Sleef_exp_u10), &info) == 0) return "-lsleef";
  return info.dli_fname;
}

}  // namespace

std::vector<std::string> tuning_flags() {
  std::vector<std::string> flags = {"-O2",
                                    "-fno-tree-vectorize",
                                    "-fno-tree-slp-vectorize",
                                    "-fno-exceptions",
                                    "-fno-stack-protector",
                                    "-nostdlib"};
  const std::vector<std::string> extra = words_of("STIFFSWEEP_CXXFLAGS");
  const std::string all_extra = fmt::format(" {}", fmt::join(extra, " "));
  if (all_extra.find(" -march=") == std::string::npos &&
      all_extra.find(" -mcpu=") == std::string::npos) {
#if defined(__aarch64__)
    flags.emplace_back("-mcpu=native");
#else
    flags.insert(flags.end(), {"-march=native", "-mprefer-vector-width=512"});
#endif
  }
  flags.insert(flags.end(), extra.begin(), extra.end());
  flags.push_back(sleef_library());
  return flags;
}

CachedCode compile_library(const std::string& source, const std::vector<std::string>& flags,
                           const std::atomic<bool>* cancel) {
  std::vector<std::string> command = find_compiler();
  const std::vector<fs::path> programs = programs_behind(command);
  if (std::ranges::any_of(programs, is_gcc)) {
    command.insert(command.end(), kIdleGccPasses.begin(), kIdleGccPasses.end());
    // A step is one long stretch with rare detours, for which regions only add moves.
    command.emplace_back("-fira-region=one");
  }
  command.insert(command.end(), {"-std=c++20", "-shared", "-fPIC", "-fvisibility=hidden",
                                 "-ffp-contract=off", "-pipe", "-w"});
  const std::string key =
      fmt::format("{}{} {}\n{}{}", identity_of(programs), fmt::join(command, " "),
                  fmt::join(flags, " "), processor_identity(), source);
  return compile_cached(key, [&] {
    const support::TemporaryFolder folder;
    for (const auto& header : codegen::kernel_headers()) folder.write(header.name, header.text);
    const fs::path library = folder.path() / "kernel.so";
    command.insert(command.end(),
                   {"-I", folder.path(), folder.write("kernel.cpp", source), "-o", library});
    command.insert(command.end(), flags.begin(), flags.end());
    const support::ProcessResult result = support::run_process(command, folder, cancel);
    std::optional<std::string> bytes = support::read_bytes(library);
    if (!result.succeeded || !bytes) {
      constexpr std::size_t kMaxLogLength = 2000;
      throw UnavailableError(fmt::format(
          "the compiler {} could not build the kernel (g++ 11, clang 14 or later is needed):\n{}",
          command[0], result.output.substr(0, kMaxLogLength)));
    }
    return std::move(*bytes);
  });
}

// Only the compiler knows what its flags amount to.
std::optional<codegen::InstructionSet> instruction_set_of(std::vector<std::string> flags,
                                                          const std::atomic<bool>* cancel) {
  flags.insert(flags.end(), {"-E", "-P"});
  const std::string answer = compile_library(R"(
#if !defined(__x86_64__) || defined(SS_NO_ASSEMBLY)
none
#elif defined(__AVX512F__) && defined(__AVX512DQ__)
avx512
#elif defined(__AVX2__) && defined(__FMA__)
avx2
#endif
)",
                                             flags, cancel)
                                 .bytes;
  if (answer.find("avx512") != std::string::npos) return codegen::InstructionSet::kAvx512;
  if (answer.find("avx2") != std::string::npos) return codegen::InstructionSet::kAvx2;
  return std::nullopt;
}

// The file stays open, because the loader tells libraries apart by their names.
LoadedLibrary::LoadedLibrary(const std::string& bytes) {
  file_.write(bytes);
  handle_ = dlopen(file_.path().c_str(), RTLD_NOW | RTLD_LOCAL);
  if (handle_ == nullptr)
    throw UnavailableError(fmt::format("cannot load the compiled kernel: {}", dlerror()));
}

LoadedLibrary::~LoadedLibrary() {
  dlclose(handle_);
  // A library that could not be unloaded keeps its name, and so must keep its file.
  if (dlopen(file_.path().c_str(), RTLD_NOW | RTLD_NOLOAD) != nullptr) file_.keep();
}

void* LoadedLibrary::symbol(const char* name) const {
  void* address = dlsym(handle_, name);
  if (address == nullptr) throw Error(fmt::format("the compiled kernel has no symbol {}", name));
  return address;
}

}  // namespace stiffsweep::backends::cpu
