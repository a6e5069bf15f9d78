#pragma once

#include <nlohmann/json_fwd.hpp>
#include <span>
#include <string_view>
#include <variant>

#include "host/sweep/problem.hpp"

// The one table of what a run can be told. From it come the parsing of options in both front ends,
// --stats, Python's Stats, and the manifest that decides whether a store resumes.
namespace stiffsweep::run {

// A run with every default filled in.
struct InForce {
  const sweep::ResolvedSweep& sweep;
  const Options& options;
  backends::EngineInfo engine;
  int threads = 0;
  bool has_trajectories = true;
};

// A setting that can change a result belongs in the manifest, itself or through another.
enum Record : unsigned {
  kNoRecord = 0,
  kStats = 1,
  kManifest = 2,
  kBothRecords = kStats | kManifest
};

struct Setting {
  template <class... Types>
  using MemberOf = std::variant<std::monostate, Types Options::*...>;
  using Member = MemberOf<std::string, bool, int, std::size_t, double, std::optional<std::size_t>,
                          std::optional<std::int64_t>, std::optional<double>, std::vector<int>,
                          Backend, Mapping, Precision>;

  // Its key in the records, its keyword in Python and, with dashes, its flag.
  std::string_view name;
  Record record;
  // None for what the front ends give through the Sweep.
  Member member{};
  // Its value in the records, if that is not simply the member's.
  nlohmann::ordered_json (*in_force)(const InForce&) = nullptr;

  // "word", "flag", "real", "whole" or "wholes": what text its member is read from.
  std::string_view kind() const;
  // Throws InputError.
  void set(Options& options, std::string_view text) const;
};

std::span<const Setting> settings();
// The setting of that name with a member, or nullptr.
const Setting* find_option(std::string_view name);

nlohmann::ordered_json record_settings(const InForce& run, Record record);

// Gives the options that were left to their defaults the values of a manifest's settings.
void take_defaults_from(const nlohmann::ordered_json& stored, const model::System& system,
                        Options& options);

}  // namespace stiffsweep::run
