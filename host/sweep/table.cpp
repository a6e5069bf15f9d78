#include "stiffsweep/table.hpp"

#include <utility>

#include "host/support/csv/table_reader.hpp"
#include "host/support/text_file.hpp"
#include "host/sweep/lookup.hpp"

namespace stiffsweep {
namespace {

constexpr std::size_t kMaxFileBytes = std::size_t{1} << 30;

Table read_inputs(std::string_view text, const model::System& system, std::string_view name) {
  const support::Headings inputs{
      .is_known =
          [&](std::string_view cell) { return sweep::find_input(system, cell).has_value(); },
      .resolve =
          [&](std::string_view cell) {
            return sweep::input_name(system, sweep::input_index(system, cell));
          },
      .max_count = system.parameters.size() + system.states.size()};
  support::NumberTable table = support::read_table(text, name, inputs);
  return {std::move(table.names), std::move(table.values)};
}

}  // namespace

Table Table::from_file(const std::filesystem::path& path, const Model& model) {
  return read_inputs(support::read_text_file(path, kMaxFileBytes), *model.system(), path.string());
}

Table Table::from_text(std::string_view text, const Model& model, std::string_view name) {
  return read_inputs(support::decode_text(text, name), *model.system(), name);
}

}  // namespace stiffsweep
