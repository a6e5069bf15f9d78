#include "host/support/numbers.hpp"

#include <fmt/core.h>

#include <charconv>
#include <cmath>

#include "host/support/csv/number.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::support {

double parse_real(std::string_view text) {
  text = trim(text);
  if (const auto value = parse_number(text)) return *value;
  if (text.empty()) throw InputError("a number is missing");
  throw InputError(fmt::format("'{}' is not a number{}", text,
                               read_both_ways(text).with_decimal_comma
                                   ? " here; write one number, with a decimal point"
                                   : " that float64 can hold"));
}

std::int64_t parse_count(std::string_view text) {
  constexpr double kMaxCount = 1e18;
  std::int64_t exact = -1;
  const char* const end = text.data() + text.size();
  if (std::from_chars(text.data(), end, exact).ptr == end && exact >= 0) return exact;
  const auto value = parse_number(trim(text));
  if (!value || !(*value >= 0 && *value <= kMaxCount) || *value != std::floor(*value)) {
    throw InputError(fmt::format("'{}' is not a whole number from 0 to {}", text, kMaxCount));
  }
  return static_cast<std::int64_t>(*value);
}

}  // namespace stiffsweep::support
