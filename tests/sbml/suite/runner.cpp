// Runs the semantic cases of the SBML Test Suite, and fails unless each passes or is refused for a
// feature that it has and that is not supported.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <map>
#include <set>
#include <span>
#include <sstream>

#include "stiffsweep/error.hpp"
#include "stiffsweep/solve.hpp"
#include "tests/support/command.hpp"

namespace stiffsweep::test {
namespace {

namespace fs = std::filesystem;

constexpr int kSkipped = 77;
constexpr double kRtol = 1e-10;
constexpr const char* kUsage =
    R"(usage: sbml_suite reference|cpu|cuda [FOLDER] [--failing=CASE...] [CASE...]
FOLDER holds cases.tar.xz, or a folder for each case. It defaults to $STIFFSWEEP_SBML_SUITE.
)";

struct Feature {
  std::string_view name;
  std::string_view mark;       // in the XML
  std::string_view refusal{};  // what the message must say, if it is not supported
};
constexpr std::array<Feature, 8> kFeatures{{{"events", "<event"},
                                            {"event delays", "<delay"},
                                            {"event priorities", "<priority"},
                                            {"algebraic rules", "<algebraicRule"},
                                            {"comp", "/comp/version"},
                                            {"delay()", "symbols/delay", "delay()"},
                                            {"fast reactions", "fast=\"true\"", "fast reactions"},
                                            {"flux balance", "/fbc/version", "flux balance"}}};

enum Verdict { kPassed, kWrong, kRefused };

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) {
    std::erase_if(part, [](char c) { return c == ' ' || c == '\r'; });
    if (!part.empty()) parts.push_back(part);
  }
  return parts;
}

// The suite itself puts the case's number before each name, and has a model for each SBML level.
fs::path file_of(const fs::path& folder, const std::string& name) {
  if (fs::exists(folder / name)) return folder / name;
  const std::string start = folder.filename().string() + '-';
  if (name != "model.xml") return folder / (start + name);
  fs::path newest;
  for (const auto& entry : fs::directory_iterator(folder)) {
    const fs::path& path = entry.path();
    const bool is_model = path.stem().string().starts_with(start + "sbml-l") &&
                          !path.stem().string().ends_with("sedml") && path.extension() == ".xml";
    if (is_model) newest = std::max(newest, path);
  }
  return newest;
}

// Returns what is wrong, or nothing.
std::string simulate(const fs::path& folder, Backend backend) {
  const Model model = Model::from_file(file_of(folder, "model.xml"));
  std::map<std::string, std::string> settings;
  for (const std::string& line : split(read_file(file_of(folder, "settings.txt")), '\n'))
    settings[line.substr(0, line.find(':'))] = line.substr(line.find(':') + 1);
  const auto number = [&](const char* key) { return std::stod(settings.at(key)); };

  std::vector<std::string> names = split(settings["variables"], ',');
  const std::vector<std::string> concentrations = split(settings["concentration"], ',');
  const std::vector<std::string> known = model.aux_names();
  for (std::string& name : names) {
    // A species in a compartment without a size has only an amount.
    const std::string bracketed = fmt::format("[{}]", name);
    if (std::ranges::count(concentrations, name) > 0 && std::ranges::count(known, bracketed) > 0)
      name = bracketed;
  }
  const double end = number("start") + number("duration");
  const auto rows = static_cast<std::size_t>(number("steps")) + 1;
  const Result result =
      solve(Sweep(model).span(0, end).save_at(linspace(number("start"), end, rows)).select(names),
            {.rtol = kRtol, .backend = backend, .threads = 1});
  if (const Outcome& outcome = result.outcomes[0]; outcome.status != Status::kOk)
    return fmt::format("{} at t = {}", to_string(outcome.status), outcome.t_end);

  const std::vector<std::string> lines = split(read_file(file_of(folder, "results.csv")), '\n');
  for (std::size_t row = 0; row < rows; ++row) {
    const std::vector<std::string> cells = split(lines.at(row + 1), ',');
    for (std::size_t column = 0; column < names.size(); ++column) {
      const double expected = std::strtod(cells.at(column + 1).c_str(), nullptr);
      const double value = result.value(0, row, column);
      const double allowed = number("absolute") + number("relative") * std::abs(expected);
      const bool agrees = std::isfinite(expected)
                              ? std::abs(value - expected) <= allowed
                              : value == expected || (std::isnan(value) && std::isnan(expected));
      if (agrees) continue;
      return fmt::format("{} is {} at t = {}, not {}", names[column], value, cells[0], expected);
    }
  }
  return "";
}

class Tally {
 public:
  void run(const fs::path& folder, Backend backend) {
    const std::string xml = read_file(file_of(folder, "model.xml"));
    Verdict verdict = kRefused;
    std::string fault;
    try {
      fault = simulate(folder, backend);
      verdict = fault.empty() ? kPassed : kWrong;
    } catch (const InputError& error) {
      fault = error.what();
    } catch (const std::exception& error) {
      fault = error.what();
      verdict = kWrong;
    }
    bool is_core = true;
    bool is_supported = true;
    for (const Feature& feature : kFeatures) {
      if (xml.find(feature.mark) == std::string::npos) continue;
      is_core = false;
      ++counts_[feature.name][verdict];
      if (feature.refusal.empty()) continue;
      is_supported = false;
      if (verdict == kRefused && fault.find(feature.refusal) != std::string::npos) fault.clear();
    }
    if (is_core) ++counts_[kCore][verdict];
    if (is_supported) ++counts_[kSupported][verdict];
    ++counts_[kAll][verdict];
    // These are still reported and counted as wrong.
    const bool is_known_to_fail = known_to_fail.contains(folder.filename());
    if (is_known_to_fail && fault.empty()) {
      ++faults_;
      fmt::print(stderr, "{} passes, but is listed as failing\n", folder.filename().string());
    }
    if (fault.empty()) return;
    if (!is_known_to_fail) ++faults_;
    fmt::print(stderr, "{} {}: {}\n", folder.filename().string(),
               verdict == kWrong ? "is wrong" : "was refused", fault);
  }

  std::set<std::string> known_to_fail;

  // Returns whether all is well.
  bool report() {
    const auto print_row = [&](std::string_view name) {
      const auto [passed, wrong, refused] = counts_[name];
      fmt::print("| {} | {} | {} | {} | {} |\n", name, passed + wrong + refused, passed, wrong,
                 refused);
    };
    fmt::print("| feature | cases | passed | wrong | refused |\n|---|---|---|---|---|\n");
    print_row(kCore);
    for (const Feature& feature : kFeatures) print_row(feature.name);
    print_row(kSupported);
    print_row(kAll);
    return faults_ == 0 && counts_[kAll][kPassed] > 0;
  }

 private:
  static constexpr std::string_view kCore = "none of those below";
  static constexpr std::string_view kSupported = "all without the last three";
  static constexpr std::string_view kAll = "all";

  std::map<std::string_view, std::array<int, 3>> counts_;
  int faults_ = 0;
};

bool is_case(const std::string& name) {
  return name.find_first_not_of("0123456789") == std::string::npos;
}

int run(const std::vector<std::string>& arguments) {
  const std::map<std::string, Backend> backends = {
      {"reference", Backend::kReference}, {"cpu", Backend::kCpu}, {"cuda", Backend::kCuda}};
  if (arguments.empty() || !backends.contains(arguments[0])) {
    fmt::print(stderr, "{}", kUsage);
    return 2;
  }
  const char* from_environment = std::getenv("STIFFSWEEP_SBML_SUITE");
  fs::path folder = from_environment == nullptr ? "" : from_environment;
  std::set<std::string> cases;
  Tally tally;
  for (const std::string& argument : std::span(arguments).subspan(1)) {
    constexpr std::string_view kFailing = "--failing=";
    if (argument.starts_with(kFailing)) {
      tally.known_to_fail.insert(argument.substr(kFailing.size()));
    } else if (is_case(argument)) {
      cases.insert(argument);
    } else {
      folder = argument;
    }
  }
  if (folder.empty()) {
    fmt::print("Skipped: set STIFFSWEEP_SBML_SUITE to the folder of the SBML Test Suite.\n");
    return kSkipped;
  }

  const ScratchFolder unpacked;
  if (const fs::path archive = folder / "cases.tar.xz"; fs::exists(archive)) {
    folder = unpacked.path();
    const CommandResult tar =
        run_command({"tar", "-xf", archive, "-C", folder}, {.program = "/usr/bin/env"});
    if (tar.status != 0) throw Error(tar.err);
  }
  if (cases.empty()) {
    for (const auto& entry : fs::directory_iterator(folder)) {
      if (is_case(entry.path().filename())) cases.insert(entry.path().filename());
    }
  }
  for (const std::string& name : cases) tally.run(folder / name, backends.at(arguments[0]));
  return tally.report() ? 0 : 1;
}

}  // namespace
}  // namespace stiffsweep::test

int main(int argc, char** argv) {
  // As the other tests do, it stays out of the user's own cache.
  setenv("STIFFSWEEP_CACHE_DIR", stiffsweep::test::build_path("kernel-cache").c_str(), 0);
  try {
    return stiffsweep::test::run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    fmt::print(stderr, "sbml_suite: {}\n", error.what());
    return 2;
  }
}
