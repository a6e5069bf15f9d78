#pragma once

#include <string>
#include <string_view>

#include "host/output/zarr/arrays.hpp"
#include "stiffsweep/aggregates.hpp"

// How values become an array's bytes, and back.
namespace stiffsweep::output::zarr {

// Writes the items that come from these trajectories, which the result holds.
void encode(const Array& array, const Result& from, sweep::Stretch trajectories, char* bytes);
// The reverse, for all the trajectories of a result that already has its size. It skips inputs.
void decode(const Array& array, std::string_view bytes, Result& to);
// Of an array that is written when the store is finished.
std::string closing_chunk(const Array& array, const Result& layout,
                          const std::optional<Aggregates>& aggregates);

// It is a sum over the elements, each mixed with its place. So the checksums of any parts add up to
// that of the whole, whichever processes wrote them. Journals hold it, so it must never change.
std::uint64_t checksum(const Array& array, std::uint64_t first_item, std::string_view bytes);

}  // namespace stiffsweep::output::zarr
