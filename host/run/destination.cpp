#include "host/run/destination.hpp"

#include <fmt/core.h>

#include "host/support/text.hpp"
#include "host/sweep/description.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::run {
namespace {

namespace fs = std::filesystem;

// Whether writing one would destroy or garble the other. Any number of outputs may share a device.
bool same_file(const fs::path& a, const fs::path& b) {
  if (a == "-" || b == "-") return a == b;
  std::error_code error;
  if (fs::exists(a, error)) return fs::is_regular_file(a, error) && fs::equivalent(a, b, error);
  const fs::path resolved = fs::weakly_canonical(fs::absolute(a, error), error);
  return !error && resolved == fs::weakly_canonical(fs::absolute(b, error), error);
}

bool lies_in(const fs::path& file, const fs::path& folder) {
  std::error_code error;
  const fs::path relative =
      fs::relative(fs::absolute(file, error), fs::absolute(folder, error), error);
  return !relative.empty() && *relative.begin() != "..";
}

void refuse_other_formats(const fs::path& output) {
  const std::string extension = support::extension_of(output);
  for (const char* other : {".xlsx", ".xls", ".parquet", ".h5", ".nc", ".npy", ".npz", ".mat",
                            ".json", ".gz", ".png", ".ode"}) {
    if (extension == other) {
      throw InputError(
          fmt::format("cannot write {}: results are CSV or Zarr, not {}; name a .csv file or a "
                      ".zarr folder",
                      output.string(), extension));
    }
  }
}

void refuse_clashes(const Destination& to, const Model& model,
                    const std::vector<fs::path>& tables) {
  std::vector<std::pair<const char*, fs::path>> written;
  for (const auto& [name, path] :
       {std::pair("the results", to.path), {"--stats", to.stats}, {"--plot", to.plot}}) {
    if (!path) continue;
    refuse_overwriting_inputs(model, tables, *path);
    for (const auto& [other_name, other] : written) {
      if (same_file(*path, other))
        throw InputError(
            fmt::format("{} and {} would both go to {}", other_name, name, other.string()));
    }
    if (!written.empty() && to.is_store() && lies_in(*path, *to.path))
      throw InputError(fmt::format("{} cannot go inside the store {}", name, to.path->string()));
    written.emplace_back(name, *path);
  }
}

}  // namespace

bool Destination::is_store() const { return path && support::extension_of(*path) == ".zarr"; }

bool Destination::has_trajectories(const Sweep& sweep) const {
  return keep_trajectories || sweep.description().statistics.empty();
}

void check_destination(const Destination& to, const Sweep& sweep,
                       const std::vector<fs::path>& tables, const Cluster& cluster,
                       Spelling spelling) {
  refuse_clashes(to, sweep.model(), tables);
  if (to.path) refuse_other_formats(*to.path);
  const auto refuse_if = [&](bool holds, std::string_view message) {
    if (holds) throw InputError(spell(spelling, message));
  };
  const bool is_csv = to.path && !to.is_store();
  refuse_if(to.resume && !to.is_store(), "--resume needs a Zarr store; add -o NAME.zarr");
  refuse_if(to.shard && !to.is_store(), "--shard needs a Zarr store; add -o NAME.zarr");
  refuse_if(is_csv && to.keep_trajectories && !sweep.description().statistics.empty(),
            "--keep-trajectories needs a Zarr store, as a CSV file holds either trajectories or "
            "aggregates; add -o NAME.zarr");
  refuse_if(is_csv && cluster.size() > 1 && to.has_trajectories(sweep),
            "MPI ranks cannot share one CSV file; add -o NAME.zarr, or --aggregate");
  refuse_if(to.plot && !to.has_trajectories(sweep) && sweep.description().save_times.size() < 2,
            "--plot draws aggregates against time; add --save with two or more times");
}

void refuse_overwriting_inputs(const Model& model, const std::vector<fs::path>& tables,
                               const fs::path& output) {
  const auto protect = [&](const fs::path& input, std::string_view what) {
    if (same_file(input, output))
      throw InputError(
          fmt::format("writing {} would overwrite {}; choose another name", output.string(), what));
  };
  protect(model.system()->source_path, "the model");
  for (const model::DataFile& file : model.system()->data_files)
    protect(file.path, "data that the model reads");
  for (const fs::path& table : tables) protect(table, "the table");
}

}  // namespace stiffsweep::run
