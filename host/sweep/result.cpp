#include "stiffsweep/result.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include "host/support/names.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/sink.hpp"

namespace stiffsweep {

std::size_t Result::output_index(std::string_view name) const {
  if (const auto index = support::match_name(name, output_names)) return *index;
  throw InputError(fmt::format("the result has no output '{}'{}", name,
                               support::did_you_mean(name, output_names)));
}

void MemorySink::begin(const Result& layout, std::uint64_t trajectories) {
  const std::size_t inputs = layout.input_names.size();
  const std::size_t values = layout.rows() * layout.output_names.size();
  const std::size_t summaries = layout.summary_names.size();
  const double needed =
      static_cast<double>(trajectories) *
      static_cast<double>((inputs + values + summaries) * sizeof(double) + sizeof(Outcome));
  const auto installed = static_cast<double>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  if (needed > installed) {
    throw InputError(fmt::format(
        "the result would take {:.1f} GB, and this machine has {:.1f} GB; stream it to a sink",
        needed / 1e9, installed / 1e9));
  }
  result_ = layout;
  result_.inputs.reserve(trajectories * inputs);
  result_.values.reserve(trajectories * values);
  result_.summaries.reserve(trajectories * summaries);
  result_.outcomes.reserve(trajectories);
}

void MemorySink::write(const Result& chunk, std::string_view /*bytes*/) {
  const auto append = [](auto& to, const auto& from) {
    to.insert(to.end(), from.begin(), from.end());
  };
  append(result_.inputs, chunk.inputs);
  append(result_.values, chunk.values);
  append(result_.summaries, chunk.summaries);
  append(result_.outcomes, chunk.outcomes);
}

}  // namespace stiffsweep
