#pragma once

#include <functional>

#include "host/output/zarr/arrays.hpp"
#include "host/output/zarr/journal.hpp"
#include "host/output/zarr/store.hpp"
#include "stiffsweep/sink.hpp"

namespace stiffsweep::output::zarr {

// The trajectories in a store's arrays. Any stretch of them is written in place, so the size of a
// chunk limits neither the sharing of the work nor how much of it a killed run keeps.
class StoredTrajectories {
 public:
  StoredTrajectories(const Store& store, const Arrays& arrays, const sweep::ResolvedSweep& sweep,
                     bool is_shared)
      : store_(store), arrays_(arrays), sweep_(sweep), is_shared_(is_shared) {}

  // As those of a Sink. write() returns the checksums.
  void encode(const Result& chunk, std::string& bytes) const;
  std::vector<Written> write(const Result& chunk, std::string_view bytes) const;

  // Whether the bytes on the disk have that checksum.
  bool is_intact(const Written& part) const;
  // Gives checksums to what version 0.1 wrote. Where a chunk looks damaged, the checksum is wrong.
  std::vector<Written> vouch(const std::vector<sweep::Stretch>& stretches) const;
  // Of the chunks that these lie in.
  void flush(const std::vector<sweep::Stretch>& stretches) const;
  // Reads all of them into the sink.
  void replay(Sink& sink) const;

 private:
  static void for_each_slice(const Array& array, sweep::Stretch trajectories,
                             const std::function<void(const Store::Slice&)>& visit);
  void write(const Array& array, sweep::Stretch trajectories, std::string_view& bytes) const;
  std::optional<std::string> read(const Array& array, sweep::Stretch trajectories) const;
  Result with_inputs(sweep::Stretch trajectories) const;

  const Store& store_;
  const Arrays& arrays_;
  const sweep::ResolvedSweep& sweep_;
  bool is_shared_;
};

}  // namespace stiffsweep::output::zarr
