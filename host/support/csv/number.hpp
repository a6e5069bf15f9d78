#pragma once

#include <optional>
#include <string_view>

#include "host/support/text.hpp"

namespace stiffsweep::support {

// Reads all of `text` as a number with a decimal point, or as nan or inf, whatever the locale.
// A number that float64 cannot hold is none.
std::optional<double> parse_number(std::string_view text);

// What a table's cell means under each convention; the other mark then groups thousands.
struct Readings {
  std::optional<double> with_decimal_point;
  std::optional<double> with_decimal_comma;
};

Readings read_both_ways(std::string_view text);

}  // namespace stiffsweep::support
