#pragma once

#include <functional>
#include <string>
#include <vector>

#include "host/output/zarr/store.hpp"
#include "host/sweep/blocks.hpp"

// Each process keeps a journal: what it has written, and the totals of that. Only what a journal
// names counts as done.
namespace stiffsweep::output::zarr {

// Trajectories within one block, and the checksum of their bytes in every array.
struct Written {
  sweep::Stretch trajectories;
  std::uint64_t checksum = 0;
};

// Joins it to the last one if they touch within a block.
void append(std::vector<Written>& parts, const Written& next, const sweep::Blocks& blocks);

class Journals {
 public:
  // Journals of version 0.1 have no checksums. `vouch` supplies them, and they are kept.
  using Vouch = std::function<std::vector<Written>(const std::vector<sweep::Stretch>&)>;
  Journals(const Store& store, Vouch vouch);

  // Replaces this process's own.
  void write(const std::vector<Written>& done, std::string_view totals) const;
  // Returns all that is done, in rising order, and hands over the totals of each journal. One that
  // is damaged, or repeats some of a longer one, is removed. The store must be locked.
  std::vector<Written> read(const std::function<void(std::string_view)>& take_totals = {}) const;
  // Leaves one journal for the whole sweep, and no trace of the runs that made it.
  void unite(const std::vector<Written>& done, std::string_view totals) const;

 private:
  struct Contents {
    std::vector<Written> done;
    std::string totals;
  };
  std::optional<Contents> load(const std::string& key) const;
  void save(const std::string& key, const std::vector<Written>& done,
            std::string_view totals) const;

  const Store& store_;
  Vouch vouch_;
  std::string own_key_;
};

}  // namespace stiffsweep::output::zarr
