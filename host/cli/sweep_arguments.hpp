#pragma once

#include <filesystem>

#include "host/cli/command.hpp"
#include "stiffsweep/options.hpp"
#include "stiffsweep/sweep.hpp"

// The options that say what to solve and how, for any command that solves.
namespace stiffsweep::cli {

OptionGroup sweep_group();
Sweep read_sweep(const Arguments& arguments, const Model& model);

OptionGroup solver_group();
Options read_options(const Arguments& arguments, const Model& model);

// For a command that takes only some of a group's options.
OptionGroup without(OptionGroup group, const std::vector<std::string>& names);

std::vector<std::filesystem::path> table_files(const Arguments& arguments);

}  // namespace stiffsweep::cli
