#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "host/output/zarr/arrays.hpp"

// The JSON in a store.
namespace stiffsweep::output::zarr {

// Everything that decides the bytes of the store, and the names of its arrays.
std::string make_manifest(const sweep::ResolvedSweep& resolved, const std::string& engine,
                          const Arrays& arrays);

// A sentence for each thing that differs.
std::vector<std::string> differences(std::string_view stored, std::string_view wanted);

// Throws InputError if the text is no manifest.
std::vector<std::string> array_names(std::string_view manifest);

// Keys and their text. They are in the order to write them: only the last two make it a group.
std::vector<std::pair<std::string, std::string>> metadata_files(std::string_view manifest,
                                                                const Arrays& arrays,
                                                                const Report& report);

std::uint64_t checksum(std::string_view bytes);

}  // namespace stiffsweep::output::zarr
