#include "host/run/manifest.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "host/support/checksum.hpp"
#include "host/support/text.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/version.hpp"

namespace stiffsweep::run {
namespace {

using support::Json;

constexpr int kStoreFormat = 1;
constexpr std::size_t kLongestQuote = 200;

Json member(const Json& object, const std::string& key) {
  return object.is_object() && object.contains(key) ? object[key] : Json();
}

void compare(const std::string& name, const Json& stored, const Json& wanted,
             std::vector<std::string>& found) {
  // A setting that a store has no word of was not in use.
  const auto is_off = [](const Json& value) { return value.empty() || value == false; };
  if (stored == wanted || (is_off(stored) && is_off(wanted))) return;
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
    return value.is_null() ? "not given" : support::abridge(support::to_text(value), kLongestQuote);
  };
  found.push_back(fmt::format("{} was {}, and is now {}", name, show(stored), show(wanted)));
}

std::string first_changed_line(std::string_view stored, std::string_view wanted) {
  const auto same = stored.substr(0, std::ranges::mismatch(stored, wanted).in1 - stored.begin());
  const auto line_of = [start = same.rfind('\n') + 1](std::string_view text) {
    return support::abridge(
        support::to_text(std::string(text.substr(start, text.find('\n', start) - start))),
        kLongestQuote);
  };
  return fmt::format("line {} of the model was {}, and is now {}",
                     std::ranges::count(same, '\n') + 1, line_of(stored), line_of(wanted));
}

bool is_list_of(const Json& json, bool (Json::*is_item)() const noexcept) {
  return json.is_array() && std::all_of(json.begin(), json.end(), std::mem_fn(is_item));
}

bool is_whole(const Json& manifest) {
  const Json chunks = member(manifest, "chunks");
  const auto is_shape = [](const Json& json) {
    return is_list_of(json, &Json::is_number_unsigned);
  };
  return member(manifest, "model").is_string() &&
         member(manifest, "stiffsweep_version").is_string() &&
         member(manifest, "settings").is_object() &&
         is_list_of(member(manifest, "arrays"), &Json::is_string) &&
         is_shape(member(manifest, "block")) && std::all_of(chunks.begin(), chunks.end(), is_shape);
}

bool is_earlier(const std::string& version, const std::string& other) {
  return strverscmp(version.c_str(), other.c_str()) < 0;
}

Json model_files(const model::System& system) {
  Json files = Json::object();
  for (const model::DataFile& file : system.data_files) files[file.name] = file.fingerprint;
  return files;
}

}  // namespace

std::string model_checksum(const model::System& system) {
  return support::fingerprint(system.source_text + support::to_text(model_files(system)));
}

Manifest::Manifest(const InForce& run, const output::zarr::Arrays& arrays) {
  const model::System& system = *run.sweep.problem.system;
  const std::string ours(stiffsweep::version());
  json_ = {{"format_version", kStoreFormat},
           {"stiffsweep_version", ours},
           {"stiffsweep_versions", Json::array({ours})},
           {"model", system.source_text},
           {"model_checksum", model_checksum(system)},
           {"model_files", model_files(system)},
           {"settings", record_settings(run, kManifest)},
           {"arrays", arrays.all_names()}};
  record_chunking(arrays);
  // Text that is not valid UTF-8 then compares as it will when it has been stored.
  json_ = Json::parse(text());
}

Manifest::Manifest(std::string_view text) : json_(Json::parse(text, nullptr, false)) {
  if (!is_whole(json_))
    throw InputError(
        "its record of the settings is damaged; restore _stiffsweep/manifest.json, or remove the "
        "store");
}

void Manifest::record_chunking(const output::zarr::Arrays& arrays) {
  const output::zarr::Chunking cut = arrays.chunking();
  json_["block"] = cut.block;
  json_["chunks"] = *cut.boxes;
}

std::string Manifest::version() const { return json_["stiffsweep_version"]; }

bool Manifest::is_of_earlier_version() const {
  return is_earlier(version(), std::string(stiffsweep::version()));
}

std::vector<std::string> Manifest::array_names() const { return json_["arrays"]; }

output::zarr::Chunking Manifest::chunking() const {
  output::zarr::Chunking stored{json_["block"].get<sweep::Shape>(), std::nullopt};
  if (json_.contains("chunks"))
    stored.boxes = json_["chunks"].get<std::map<std::string, sweep::Shape>>();
  return stored;
}

Json Manifest::attributes() const {
  Json shown = json_;
  for (const char* key : {"arrays", "block", "chunks"}) shown.erase(key);
  return shown;
}

std::vector<std::string> Manifest::differences(const Manifest& wanted) const {
  if (is_earlier(wanted.version(), version()))
    return {fmt::format("stiffsweep {} began it, which is later than this {}", version(),
                        wanted.version())};
  std::vector<std::string> found;
  compare("format_version", member(json_, "format_version"), wanted.json_["format_version"], found);
  if (json_["model"] != wanted.json_["model"]) {
    found.push_back(first_changed_line(json_["model"].get<std::string>(),
                                       wanted.json_["model"].get<std::string>()));
  } else if (json_.contains("model_files")) {
    for (const auto& file : wanted.json_["model_files"].items()) {
      if (member(json_["model_files"], file.key()) != file.value())
        found.push_back(fmt::format("{}, a file that the model reads, has changed", file.key()));
    }
  }
  Json now = wanted.settings();
  // Another version's kernels give other last bits anyway, and may have another number of lanes.
  const auto back_end = [](const Json& of) {
    return support::split(support::to_text(member(of, "backend")), ',')[0];
  };
  if (is_of_earlier_version() && back_end(settings()) == back_end(now))
    now["backend"] = settings()["backend"];
  compare("", settings(), now, found);
  // They follow from the rest, so they are named only if nothing else is.
  std::vector<std::string> stored_arrays = array_names();
  std::vector<std::string> wanted_arrays = wanted.array_names();
  if (found.empty() && !std::ranges::is_permutation(stored_arrays, wanted_arrays))
    compare("arrays", stored_arrays, wanted_arrays, found);
  return found;
}

std::vector<std::string> Manifest::join(const Manifest& wanted,
                                        const output::zarr::Arrays& arrays) {
  std::vector<std::string> unchecked;
  if (!json_.contains("model_files")) {
    for (const auto& file : wanted.json_["model_files"].items()) unchecked.push_back(file.key());
    json_["model_files"] = wanted.json_["model_files"];
  }
  Json versions = member(json_, "stiffsweep_versions");
  if (!versions.is_array()) versions = Json::array({version()});
  if (std::count(versions.begin(), versions.end(), wanted.version()) == 0)
    versions.push_back(wanted.version());
  json_["stiffsweep_versions"] = versions;
  record_chunking(arrays);
  return unchecked;
}

}  // namespace stiffsweep::run
