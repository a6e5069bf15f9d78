#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "host/support/names.hpp"
#include "host/support/numbers.hpp"
#include "stiffsweep/sweep.hpp"

// The small languages of option values. All of these throw InputError.
namespace stiffsweep::cli {

using support::parse_count;
using support::parse_real;

// V1,V2,...
std::vector<double> parse_reals(std::string_view text);
// lin:A:B:N or log:A:B:N. Text without a colon is no range.
std::optional<Range> parse_range(std::string_view text);

// uniform:A:B, loguniform:A:B, normal:MEAN:SD or lognormal:MU:SIGMA. A range or a list is none.
std::optional<Distribution> parse_distribution(std::string_view text);
// Any 64-bit number, read exactly.
std::uint64_t parse_seed(std::string_view text);

struct Assignment {
  std::string_view name;
  std::string_view value;
};
// NAME=VALUE
Assignment parse_assignment(std::string_view text);

Sampler parse_sampler(std::string_view text);

}  // namespace stiffsweep::cli
