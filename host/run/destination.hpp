#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "host/run/advice.hpp"
#include "stiffsweep/cluster.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep::run {

// Where a run's results go, and in what form.
struct Destination {
  // A .zarr folder, or else a CSV file. Without one they stay in memory.
  std::optional<std::filesystem::path> path{};
  bool resume = false;
  bool keep_trajectories = false;
  std::optional<Shard> shard{};
  // What the front end writes besides.
  std::optional<std::filesystem::path> stats{};
  std::optional<std::filesystem::path> plot{};

  bool is_store() const;
  bool has_trajectories(const Sweep& sweep) const;
};

// Throws InputError for a destination that cannot be, or that would cost the user a file. `tables`
// are the files that the sweep's axes were read from.
void check_destination(const Destination& to, const Sweep& sweep,
                       const std::vector<std::filesystem::path>& tables, const Cluster& cluster,
                       Spelling spelling);

// Throws InputError if `output` is the model, a file that it reads, or a table.
void refuse_overwriting_inputs(const Model& model, const std::vector<std::filesystem::path>& tables,
                               const std::filesystem::path& output);

}  // namespace stiffsweep::run
