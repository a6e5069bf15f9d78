#include "host/output/zarr/metadata.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/crc.hpp>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "host/support/bytes.hpp"
#include "host/sweep/lookup.hpp"
#include "host/sweep/problem.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/version.hpp"

namespace stiffsweep::output::zarr {
namespace {

using Json = nlohmann::json;
using Crc = boost::crc_optimal<64, 0x42f0e1eba9ea3693, ~0ULL, ~0ULL, true, true>;  // as in xz

constexpr int kFormatVersion = 1;
constexpr int kZarrFormat = 2;
constexpr std::uint64_t kMostValuesListed = 12;
constexpr std::size_t kLongestQuote = 200;

std::string to_text(const Json& json, int indent = 1) {
  return json.dump(indent, ' ', true, Json::error_handler_t::replace);
}

// JSON has no NaN or infinity.
Json number(double value) {
  return std::isfinite(value) ? Json(value) : Json(fmt::format("{}", value));
}

// Many values are in the store's arrays anyway, so a checksum is enough to tell them from others.
template <class Value>
std::string describe_values(std::uint64_t count, Value value) {
  Crc crc;
  std::vector<double> listed;
  for (std::uint64_t i = 0; i < count; ++i) {
    const double each = value(i);
    crc.process_bytes(&each, sizeof each);
    if (count <= kMostValuesListed) listed.push_back(each);
  }
  if (!listed.empty()) return fmt::format("{}", fmt::join(listed, ","));
  return fmt::format("{} values from {} to {}, checksum {:016x}", count, value(0), value(count - 1),
                     crc.checksum());
}

void add_inputs(Json& settings, const sweep::Description& description) {
  const model::System& system = *description.model.system();
  settings["set"] = settings["vary"] = Json::object();
  for (std::size_t i = 0; i < description.fixed.size(); ++i) {
    if (const auto& value = description.fixed[i]) {
      settings["set"][sweep::input_name(system, static_cast<int>(i))] = number(*value);
    }
  }
  settings["axes"] = Json::array();
  for (const sweep::Axis& axis : description.axes) {
    std::vector<std::string> names;
    for (std::size_t i = 0; i < axis.inputs.size(); ++i) {
      names.push_back(sweep::input_name(system, axis.inputs[i]));
      settings["vary"][names.back()] = i < axis.rules.size()
                                           ? axis.rules[i].text
                                           : describe_values(axis.size, [&](std::uint64_t point) {
                                               return axis.value(point, i);
                                             });
    }
    settings["axes"].push_back(names);
    if (axis.kind != sweep::Axis::Kind::kSample) continue;
    settings["sample"] = axis.size;
    settings["sampler"] = to_string(description.sampler);
    settings["seed"] = description.seed;
  }
}

Json settings_of(const sweep::ResolvedSweep& resolved, const std::string& engine,
                 bool has_trajectories) {
  const backends::Problem& problem = resolved.problem;
  const std::vector<double>& times = problem.save_times;
  Json settings;
  add_inputs(settings, resolved.description);
  settings["t_start"] = problem.t_start;
  settings["t_end"] = problem.t_end;
  settings["save"] = times.empty()
                         ? "final"
                         : describe_values(times.size(), [&](std::uint64_t i) { return times[i]; });
  settings["select"] = resolved.layout.output_names;
  settings["summary"] = resolved.layout.summary_names;
  settings["discard"] = problem.discard;
  settings["steady"] = problem.rest_time > 0;
  settings["aggregate"] = Json::array();
  for (const auto& statistic : resolved.description.statistics) {
    settings["aggregate"].push_back(statistic.name);
  }
  settings["keep_trajectories"] = has_trajectories;
  settings["method"] = std::string(problem.method->info.name);
  settings["rtol"] = problem.rtol;
  const std::vector<double> atol = sweep::nominal_atol(problem);
  settings["scaled_atol"] = Json::array();
  for (std::size_t i = 0; i < atol.size(); ++i) {
    const std::string& name = problem.system->states[i].name;
    settings["atol"][name] = atol[i];
    if (problem.scaling.shares[i] != 0) settings["scaled_atol"].push_back(name);
  }
  settings["dt"] = problem.dt > 0 ? Json(problem.dt) : Json();
  settings["max_dt"] = std::isfinite(problem.max_dt) ? Json(problem.max_dt) : Json();
  const bool is_limited = problem.max_steps < std::numeric_limits<std::int64_t>::max();
  settings["max_steps"] = is_limited ? Json(problem.max_steps) : Json();
  settings["precision"] = problem.precision == Precision::kFloat32 ? "f32" : "f64";
  // The instruction set or kind of GPU decides the last bits. The number of GPUs does not.
  const std::string& backend = engine;
  settings["backend"] = backend.substr(0, backend.find(" + "));
  return settings;
}

// A manifest without "formulas_checksum" has one of the derivatives too, which no other release can
// compute, and default atols by another rule.
Json upgraded(Json stored, const Json& wanted) {
  if (stored.contains("formulas_checksum")) return stored;
  stored["formulas_checksum"] = wanted["formulas_checksum"];
  Json& settings = stored["settings"];
  if (!settings.is_object() || !settings["atol"].is_object()) return stored;
  settings["scaled_atol"] = wanted["settings"]["scaled_atol"];
  for (const std::string name : settings["scaled_atol"])
    settings["atol"][name] = wanted["settings"]["atol"][name];
  return stored;
}

std::string shortened(std::string text) {
  return text.size() <= kLongestQuote ? text : text.erase(kLongestQuote) + "...";
}

Json member(const Json& object, const std::string& key) {
  return object.is_object() && object.contains(key) ? object[key] : Json();
}

void compare(const std::string& name, const Json& stored, const Json& wanted,
             std::vector<std::string>& found) {
  if (stored == wanted) return;
  if (stored.is_object() && wanted.is_object()) {
    Json both = stored;
    both.update(wanted);
    for (const auto& item : both.items()) {
      compare(name.empty() ? item.key() : name + ' ' + item.key(), member(stored, item.key()),
              member(wanted, item.key()), found);
    }
    return;
  }
  const auto show = [](const Json& value) {
    return value.is_null() ? "not given" : shortened(to_text(value, -1));
  };
  found.push_back(fmt::format("{} was {}, and is now {}", name, show(stored), show(wanted)));
}

std::string first_changed_line(std::string_view stored, std::string_view wanted) {
  const auto same = stored.substr(0, std::ranges::mismatch(stored, wanted).in1 - stored.begin());
  const auto line_of = [start = same.rfind('\n') + 1](std::string_view text) {
    return shortened(to_text(std::string(text.substr(start, text.find('\n', start) - start))));
  };
  return fmt::format("line {} of the model was {}, and is now {}",
                     std::ranges::count(same, '\n') + 1, line_of(stored), line_of(wanted));
}

Json parse_manifest(std::string_view text) {
  Json manifest = Json::parse(text, nullptr, false);
  const Json arrays = member(manifest, "arrays");
  if (!member(manifest, "model").is_string() || !arrays.is_array() ||
      !std::all_of(arrays.begin(), arrays.end(),
                   [](const Json& name) { return name.is_string(); })) {
    throw InputError("its record of the settings is damaged");
  }
  return manifest;
}

Json array_description(const Array& array) {
  constexpr const char* kTypes[] = {"<f8", "<f4", "<i8", "<u4", "|u1"};  // as Element
  // xarray takes a fill value for a missing one, so integers have none.
  const bool is_real = array.element <= Element::kFloat32;
  return {{"zarr_format", kZarrFormat},
          {"shape", array.shape},
          {"chunks", array.chunk_shape},
          {"dtype", kTypes[static_cast<int>(array.element)]},
          {"fill_value", is_real ? Json("NaN") : Json()},
          {"order", "C"},
          {"compressor", nullptr},
          {"filters", nullptr}};
}

// Names follow xarray's encoding and the CF conventions.
Json array_attributes(const Array& array, const std::string& coordinates) {
  Json attributes{{"_ARRAY_DIMENSIONS", array.dimensions}, {"long_name", array.long_name}};
  if (array.content < Content::kSplitInput && !coordinates.empty()) {
    attributes["coordinates"] = coordinates;
  }
  if (array.content == Content::kStatus) {
    std::vector<std::string> words;
    for (int i = 0; i < kStatusCount; ++i) {
      attributes["flag_values"].push_back(i);
      words.emplace_back(to_string(static_cast<Status>(i)));
    }
    attributes["flag_meanings"] = fmt::format("{}", fmt::join(words, " "));
  }
  return attributes;
}

}  // namespace

std::uint64_t checksum(std::string_view bytes) {
  Crc crc;
  crc.process_bytes(bytes.data(), bytes.size());
  return crc.checksum();
}

std::string make_manifest(const sweep::ResolvedSweep& resolved, const std::string& engine,
                          const Arrays& arrays) {
  const model::System& system = *resolved.problem.system;
  Json manifest{{"format_version", kFormatVersion},
                {"stiffsweep_version", std::string(version())},
                {"model", system.source_text},
                {"formulas_checksum", fmt::format("{:016x}", system.checksum)},
                {"settings", settings_of(resolved, engine, arrays.has_trajectories())},
                {"block", arrays.blocks().box()}};
  for (const Array& array : arrays.all()) manifest["arrays"].push_back(array.name);
  return to_text(manifest) + '\n';
}

std::vector<std::string> differences(std::string_view stored_text, std::string_view wanted_text) {
  const Json wanted = parse_manifest(wanted_text);
  const Json stored = upgraded(parse_manifest(stored_text), wanted);
  std::vector<std::string> found;
  const auto compare_member = [&](const std::string& key) {
    compare(key, member(stored, key), member(wanted, key), found);
  };
  compare_member("format_version");
  compare_member("stiffsweep_version");
  if (stored["model"] != wanted["model"]) {
    found.push_back(first_changed_line(stored["model"].get_ref<const std::string&>(),
                                       wanted["model"].get_ref<const std::string&>()));
  } else if (found.empty() && stored["formulas_checksum"] != wanted["formulas_checksum"]) {
    found.emplace_back("the data in a file that the model reads has changed");
  }
  compare("", member(stored, "settings"), wanted["settings"], found);
  // These follow from the rest, so they are named only if nothing else is.
  if (found.empty()) compare_member("block");
  if (found.empty()) compare_member("arrays");
  return found;
}

std::vector<std::string> array_names(std::string_view manifest) {
  return parse_manifest(manifest)["arrays"];
}

std::vector<std::pair<std::string, std::string>> metadata_files(std::string_view manifest,
                                                                const Arrays& arrays,
                                                                const Report& report) {
  std::vector<std::pair<std::string, std::string>> files;
  Json consolidated;
  const auto add = [&](const std::string& key, const Json& json) {
    files.emplace_back(key, to_text(json) + '\n');
    consolidated[key] = json;
  };

  std::vector<std::string> coordinates;
  for (const Array& array : arrays.all()) {
    if (array.is_input() && array.name != array.dimensions[0]) coordinates.push_back(array.name);
  }
  const std::string coordinate_list = fmt::format("{}", fmt::join(coordinates, " "));
  for (const Array& array : arrays.all()) {
    add(array.name + "/.zattrs", array_attributes(array, coordinate_list));
    add(array.name + "/.zarray", array_description(array));
  }

  Json attributes = parse_manifest(manifest);
  attributes.erase("arrays");
  attributes.erase("block");
  attributes["trajectories"] = report.trajectories;
  attributes["failed"] = report.failed;
  for (const auto& [status, count] : report.status_counts) {
    attributes["status_counts"][to_string(status)] = count;
  }
  const Json group{{"zarr_format", kZarrFormat}};
  files.emplace_back(std::string(kRecordsFolder) + "/.zgroup", to_text(group) + '\n');
  add(".zattrs", attributes);
  add(".zgroup", group);
  files.emplace_back(".zmetadata",
                     to_text({{"zarr_consolidated_format", 1}, {"metadata", consolidated}}) + '\n');
  return files;
}

}  // namespace stiffsweep::output::zarr
