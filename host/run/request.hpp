#pragma once

#include <functional>

#include "host/run/destination.hpp"
#include "stiffsweep/output_file.hpp"
#include "stiffsweep/sink.hpp"

// A run as the command and Python ask for it. They only parse and show; the rules are here.
namespace stiffsweep::run {

struct Request {
  Sweep sweep;
  Options options;
  Destination to{};
  std::vector<std::filesystem::path> tables{};  // that the sweep's axes were read from
  Spelling spelling = Spelling::kCommand;
  Cluster cluster{};
  // Is shown every trajectory that goes to a file, by the process that reports.
  Sink* viewer = nullptr;
  // Told of a CSV file once it is open.
  std::function<void(const OutputFile&)> on_open{};

  // Throws InputError. execute() calls it too.
  void check() const { check_destination(to, sweep, tables, cluster, spelling); }
};

struct Finished {
  Report report;
  std::optional<Result> trajectories{};  // if they stay in memory
};

// The results are in place when it returns.
Finished execute(const Request& request);

}  // namespace stiffsweep::run
