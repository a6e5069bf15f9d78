#include "host/support/csv/number.hpp"

#include <algorithm>
#include <charconv>
#include <string>

namespace stiffsweep::support {
namespace {

constexpr std::string_view kMinusSign = "\u2212";
constexpr std::string_view kGroupMarks[] = {",",      ".",      " ",      "'",
                                            "\u2019", "\u00a0", "\u2009", "\u202f"};
constexpr std::size_t kGroupDigits = 3;

// Returns whether it was a minus.
bool skip_sign(std::string_view& text) {
  return !skip(text, "+") && (skip(text, "-") || skip(text, kMinusSign));
}

std::string_view take_digits(std::string_view& text) {
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
  text.remove_prefix(digits.size());
  return digits;
}

std::optional<double> read_with(std::string_view text, std::string_view decimal_mark) {
  std::string plain = skip_sign(text) ? "-" : "";
  const std::string_view leading = take_digits(text);
  plain += leading;

  const auto* const group_mark = std::ranges::find_if(kGroupMarks, [&](std::string_view mark) {
    return mark != decimal_mark && text.starts_with(mark);
  });
  const bool grouped = group_mark != std::end(kGroupMarks);
  if (grouped) {
    if (leading.empty() || leading.size() > kGroupDigits || leading[0] == '0') return std::nullopt;
    while (skip(text, *group_mark)) {
      const std::string_view group = take_digits(text);
      if (group.size() != kGroupDigits) return std::nullopt;
      plain += group;
    }
  }
  if (skip(text, decimal_mark)) plain.append(".").append(take_digits(text));
  // Nobody groups the digits before an exponent. Fortran writes it with a D.
  if (!grouped && text.find_first_of("eEdD") == 0) {
    text.remove_prefix(1);
    plain += skip_sign(text) ? "e-" : "e";
    plain += take_digits(text);
  }
  return text.empty() ? parse_number(plain) : std::nullopt;
}

}  // namespace

std::optional<double> parse_number(std::string_view text) {
  const bool negative = skip_sign(text);
  if (text.starts_with('-') || text.ends_with(')')) return std::nullopt;  // "--1", "nan(1)"
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return negative ? -value : value;
}

Readings read_both_ways(std::string_view text) {
  const std::optional<double> plain = parse_number(text);
  if (!plain) return {read_with(text, "."), read_with(text, ",")};
  const std::size_t point = text.find('.');
  if (point == std::string_view::npos) return {plain, plain};
  return {plain, text.size() - point - 1 == kGroupDigits ? read_with(text, ",") : std::nullopt};
}

}  // namespace stiffsweep::support
