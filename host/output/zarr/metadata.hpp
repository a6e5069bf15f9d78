#pragma once

#include "host/output/zarr/arrays.hpp"
#include "host/output/zarr/store.hpp"
#include "host/support/json.hpp"

namespace stiffsweep::output::zarr {

// Makes the store one that Zarr readers open, with these attributes of the group. When it returns,
// all that it wrote would survive a power cut; before that, no reader sees a group.
void write_metadata(const Store& store, const Arrays& arrays, const support::Json& attributes);

}  // namespace stiffsweep::output::zarr
