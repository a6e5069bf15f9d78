#pragma once

#include <string>
#include <vector>

#include "host/output/zarr/arrays.hpp"
#include "host/run/settings.hpp"
#include "host/support/json.hpp"

namespace stiffsweep::run {

// Of its text and of every other file that it reads.
std::string model_checksum(const model::System& system);

// A store's record of everything that decides its bytes.
class Manifest {
 public:
  Manifest(const InForce& run, const output::zarr::Arrays& arrays);
  // Of any version. Throws InputError if the text is no manifest.
  explicit Manifest(std::string_view text);

  std::string text() const { return support::to_text(json_, 1) + '\n'; }
  // The version that began the store.
  std::string version() const;
  bool is_of_earlier_version() const;
  const support::Json& settings() const { return json_["settings"]; }
  std::vector<std::string> array_names() const;
  output::zarr::Chunking chunking() const;
  // The part that is shown as the attributes of the finished store.
  support::Json attributes() const;

  // A sentence for each thing that keeps the sweep of `wanted` from going on in this store.
  std::vector<std::string> differences(const Manifest& wanted) const;
  // Records that it does go on, with these arrays. Returns the names of the data files that cannot
  // be checked, as the store had no fingerprints of them.
  std::vector<std::string> join(const Manifest& wanted, const output::zarr::Arrays& arrays);

 private:
  void record_chunking(const output::zarr::Arrays& arrays);

  support::Json json_;
};

}  // namespace stiffsweep::run
