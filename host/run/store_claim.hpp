#pragma once

#include "host/output/zarr/store.hpp"
#include "host/run/advice.hpp"
#include "host/run/manifest.hpp"

// Whether a run may go on with a store, or replace it.
namespace stiffsweep::run {

// A version's defaults may differ from an earlier one's, whose store keeps its settings.
void keep_stored_defaults(const std::filesystem::path& store, const Model& model, Options& options);

// Makes it the store of this sweep: it either `joins` what is there, and cuts the arrays as they
// were, or replaces a finished store. Returns the manifest. Throws InputError, with nothing
// changed.
Manifest claim_store(const output::zarr::Store& store, output::zarr::Arrays& arrays,
                     const InForce& run, bool joins, Spelling spelling);

}  // namespace stiffsweep::run
