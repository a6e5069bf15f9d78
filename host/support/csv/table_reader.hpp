#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace stiffsweep::support {

// What the columns of a table may be called.
struct Headings {
  // Tells the header from a title above it.
  std::function<bool(std::string_view heading)> is_known;
  // The name that a heading stands for. Throws InputError if there is none.
  std::function<std::string(std::string_view heading)> resolve;
  std::size_t max_count = 0;
  // Where this is above 0, a table without a header has that many columns, named by number.
  std::size_t count_without_header = 0;
};

struct NumberTable {
  std::vector<std::string> names;
  std::vector<double> values;          // one row after another
  std::vector<std::string_view> rows;  // their text, if asked for
};

// Reads decoded CSV text as spreadsheets and people write it. Throws InputError, with `name`, the
// line and the column.
NumberTable read_table(std::string_view text, std::string_view name, const Headings& headings,
                       bool keeps_rows = false);

}  // namespace stiffsweep::support
