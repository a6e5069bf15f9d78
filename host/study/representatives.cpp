#include "host/study/representatives.hpp"

#include <algorithm>

namespace stiffsweep::study {
namespace {

constexpr std::size_t kMostSampleValues = 4'000'000;

}  // namespace

std::vector<std::uint64_t> representatives(const sweep::Description& description,
                                           std::size_t most) {
  const std::size_t width = std::max<std::size_t>(description.save_times.size(), 1) *
                            std::max<std::size_t>(description.outputs.size(), 1);
  const std::uint64_t count =
      std::min<std::uint64_t>({most, description.size, kMostSampleValues / width});
  std::vector<std::uint64_t> trajectories{0};
  for (std::uint64_t i = 1; i < count; ++i) {
    trajectories.push_back(i * (description.size - 1) / (count - 1));
  }
  return trajectories;
}

backends::Chunk chunk_of(const sweep::Description& description,
                         const std::vector<std::uint64_t>& trajectories) {
  backends::Chunk chunk;
  chunk.count = trajectories.size();
  std::vector<double> inputs;
  for (std::size_t i = 0; i < chunk.count; ++i) {
    sweep::make_inputs(description, trajectories[i], 1, inputs);
    chunk.inputs.resize(inputs.size() * chunk.count);
    for (std::size_t k = 0; k < inputs.size(); ++k) chunk.inputs[k * chunk.count + i] = inputs[k];
  }
  return chunk;
}

}  // namespace stiffsweep::study
