#pragma once

#include <cstdint>
#include <string_view>

// Numbers as they are typed in an option. These throw InputError.
namespace stiffsweep::support {

double parse_real(std::string_view text);
// A whole number from 0 up, which may be written as 1e6.
std::int64_t parse_count(std::string_view text);

}  // namespace stiffsweep::support
