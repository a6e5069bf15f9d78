#pragma once

#include "host/run/advice.hpp"
#include "stiffsweep/zarr.hpp"

namespace stiffsweep::run {

// solve_to_zarr(), for either front end.
Report solve_to_store(const Sweep& sweep, Options options, const std::filesystem::path& path,
                      const ZarrOptions& zarr, Spelling spelling);

}  // namespace stiffsweep::run
