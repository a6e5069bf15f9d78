#include "host/run/store_claim.hpp"

#include <fmt/format.h>

#include "host/support/disk_space.hpp"

namespace stiffsweep::run {
namespace {

using output::zarr::Store;

void refuse_differences(std::vector<std::string> found) {
  constexpr std::size_t kMostDifferences = 8;
  if (found.empty()) return;
  if (found.size() > kMostDifferences) {
    found[kMostDifferences] = fmt::format("and {} more", found.size() - kMostDifferences);
    found.resize(kMostDifferences + 1);
  }
  if (found.size() == 1 && found[0].starts_with("backend"))
    found.emplace_back("every run and MPI rank that writes a store needs the same back end");
  throw InputError(fmt::format("it holds a different sweep:\n  {}", fmt::join(found, "\n  ")));
}

void check_replaceable(const Store& store, const Manifest& stored, Spelling spelling) {
  if (store.is_used_by_another()) throw InputError("another run is writing it");
  if (!Store::is_finished(store.path()) && !store.journal_keys().empty())
    throw InputError(
        spell(spelling, "it holds an unfinished sweep; go on with --resume, or remove it"));
  if (const auto foreign = store.find_foreign(stored.array_names())) {
    throw InputError(fmt::format("stiffsweep did not write {}; move that, or choose another name",
                                 foreign->string()));
  }
}

}  // namespace

void keep_stored_defaults(const std::filesystem::path& store, const Model& model,
                          Options& options) {
  try {
    const Manifest stored(Store::manifest_at(store).value_or(""));
    if (stored.is_of_earlier_version())
      take_defaults_from(stored.settings(), *model.system(), options);
    // Whether there is a GPU may have changed since.
    const support::Json backend = stored.settings().value("backend", support::Json());
    for (const Backend each : {Backend::kCpu, Backend::kCuda}) {
      if (options.backend == Backend::kAuto && !backends::asks_for_gpu(options) &&
          backend.is_string() && backend.get<std::string>().starts_with(to_string(each)))
        options.backend = each;
    }
  } catch (const InputError&) {
    // There is no store yet, or else the fault comes up again, where it is explained.
  }
}

Manifest claim_store(const Store& store, output::zarr::Arrays& arrays, const InForce& run,
                     bool joins, Spelling spelling) {
  const std::string name = store.path().string();
  Manifest wanted(run, arrays);
  std::optional<Manifest> stored;
  try {
    if (const std::optional<std::string> text = Store::manifest_at(store.path()))
      stored.emplace(*text);
    if (stored && joins) {
      refuse_differences(stored->differences(wanted));
      arrays.cut_as(stored->chunking());
    } else if (stored) {
      check_replaceable(store, *stored, spelling);
    }
  } catch (const InputError& error) {
    throw InputError(
        fmt::format("cannot {} {}: {}", joins ? "resume" : "replace", name, error.what()));
  }
  support::require_space(name,
                         static_cast<double>(run.sweep.description.size) *
                             static_cast<double>(arrays.bytes_per_trajectory()),
                         support::free_bytes(store.path()) + static_cast<double>(store.bytes()));

  if (!stored || !joins) {
    if (stored) store.empty_out();
    store.write_manifest(wanted.text(), arrays.all_names());
    return wanted;
  }
  const std::string before = stored->text();
  const std::vector<std::string> unchecked = stored->join(wanted, arrays);
  store.write_manifest(stored->text(), arrays.all_names());
  const bool is_first_to_go_on = stored->text() != before;
  if (is_first_to_go_on && run.options.on_notice) {
    run.options.on_notice(fmt::format(
        "stiffsweep {} began {}; its finished blocks and its settings are kept{}",
        stored->version(), name,
        stored->version().starts_with("0.1.") ? ", though it left no checksums to verify them by"
                                              : ""));
  }
  if (is_first_to_go_on && run.sweep.problem.rest_time > 0) {
    warn(run.options,
         "versions may notice rest at different times, so t_end, and summaries such as "
         "mean and integral, may jump where the new blocks begin");
  }
  if (!unchecked.empty()) {
    warn(run.options, fmt::format("stiffsweep {} kept no fingerprint of {}; if that has changed "
                                  "since {} was begun, the store will mix two models",
                                  stored->version(), fmt::join(unchecked, " or "), name));
  }
  return *stored;
}

}  // namespace stiffsweep::run
