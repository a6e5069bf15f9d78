#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <mutex>

#include "host/output/zarr/arrays.hpp"
#include "host/output/zarr/metadata.hpp"
#include "host/output/zarr/store.hpp"
#include "host/run/solver.hpp"
#include "host/support/disk_space.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/zarr.hpp"

namespace stiffsweep {
namespace output::zarr {
namespace {

using sweep::Stretch;
using Clock = std::chrono::steady_clock;

// A journal is written as often as costs at most this share of the time.
constexpr int kRunTimePerJournalTime = 50;

// Gathers trajectories into blocks, and writes each block's chunks when it is full.
class BlockWriter : public Sink {
 public:
  // With `journaled`, progress is recorded along with those totals.
  BlockWriter(const Store& store, const Arrays& arrays, const sweep::Totals* journaled)
      : store_(store), arrays_(arrays), journaled_(journaled), chunks_(arrays.all().size()) {}

  void write(const Result& chunk, std::string_view /*bytes*/) override {
    const Stretch whole{chunk.first_trajectory, chunk.first_trajectory + chunk.size()};
    // Each array takes its own column of the values, so those should stay in the cache meanwhile.
    constexpr std::size_t kCachedValues = 16'384;
    const std::uint64_t most_at_a_time =
        1 + kCachedValues / (1 + chunk.rows() * chunk.output_names.size());
    bool ends_a_block = true;
    for (std::uint64_t next = whole.first; arrays_.has_trajectories() && next < whole.end;) {
      const std::uint64_t block = arrays_.blocks().containing(next);
      const Stretch extent = arrays_.blocks().stretch(block);
      const Stretch part{next, std::min({extent.end, whole.end, next + most_at_a_time})};
      ends_a_block = part.end == extent.end;
      if (next == whole.first || next == extent.first) name_chunks(block);
      for (std::size_t i = 0; i < chunks_.size(); ++i) {
        if (keys_[i].empty()) continue;
        const Array& array = arrays_.all()[i];
        // Only a short block has padding, which must not keep what the last block left there.
        if (next == extent.first && extent.size() < arrays_.blocks().box_size()) chunks_[i].clear();
        chunks_[i].resize(array.chunk_bytes());
        arrays_.encode(array, chunk, part, block, chunks_[i]);
        if (ends_a_block) store_.write(keys_[i], chunks_[i]);
      }
      next = part.end;
    }
    sweep::append(done_, whole);
    // Only here do the totals hold just what is on disk.
    is_behind_ = ends_a_block;
    if (Clock::now() >= next_journal_) finish();
  }

  // Records what has not been recorded yet, if that can be done.
  void finish() override {
    if (journaled_ == nullptr || !std::exchange(is_behind_, false)) return;
    const auto start = Clock::now();
    store_.write_journal(done_, journaled_->save());
    next_journal_ = start + kRunTimePerJournalTime * (Clock::now() - start);
  }

 private:
  void name_chunks(std::uint64_t block) {
    keys_.clear();
    for (const Array& array : arrays_.all()) keys_.push_back(arrays_.chunk_key(array, block));
  }

  const Store& store_;
  const Arrays& arrays_;
  const sweep::Totals* journaled_;
  std::vector<std::string> chunks_;  // for each array
  std::vector<std::string> keys_;    // likewise; empty if the block has no chunk of it
  std::vector<Stretch> done_;
  bool is_behind_ = false;
  Clock::time_point next_journal_;
};

// One process's part in filling a store.
class StoreRun {
 public:
  StoreRun(stiffsweep::run::Solver& runner, const std::filesystem::path& path,
           bool has_trajectories)
      : runner_(runner),
        store_(path),
        arrays_(runner.resolved(), has_trajectories, store_.folds_case()),
        blocks_(arrays_.blocks()),
        manifest_(make_manifest(runner.resolved(), runner.engine().description, arrays_)) {}

  // Returns how many trajectories were there already.
  std::uint64_t claim(bool joins) {
    store_.claim(manifest_, joins, [&](std::uint64_t present) {
      support::require_space(
          store_.path().string(),
          static_cast<double>(size()) * static_cast<double>(arrays_.bytes_per_trajectory()),
          support::free_bytes(store_.path()) + static_cast<double>(present));
    });
    const std::lock_guard one_at_a_time(store_);
    done_ = store_.read_journals();
    std::uint64_t count = 0;
    for (const Stretch& stretch : done_) count += stretch.size();
    return count;
  }

  // Blocks are dealt out in turn, as neighbours tend to cost about the same.
  void solve(Shard shard, sweep::Totals& totals) {
    std::vector<Stretch> missing;
    std::vector<Stretch> damaged;
    auto next_done = done_.begin();
    for (std::uint64_t block = shard.index; block < blocks_.count(); block += shard.count) {
      const Stretch extent = blocks_.stretch(block);
      for (std::uint64_t next = extent.first; next < extent.end;) {
        while (next_done != done_.end() && next_done->end <= next) ++next_done;
        const Stretch done = next_done == done_.end() ? Stretch{size(), size()} : *next_done;
        if (done.first > next) sweep::append(missing, {next, std::min(done.first, extent.end)});
        if (done.first <= next && !is_intact(block)) sweep::append(damaged, extent);
        next = done.end;
      }
    }
    if (!missing.empty() || !damaged.empty()) {
      const std::lock_guard one_at_a_time(store_);
      store_.mark_unfinished();
    }
    if (!damaged.empty()) {
      // A journal has counted these already.
      sweep::Totals repeated = runner_.empty_totals();
      run(damaged, repeated, nullptr);
    }
    run(missing, totals, &totals);
  }

  // Does nothing, and returns no report, while a part is missing.
  std::optional<Report> finish() {
    const std::lock_guard one_at_a_time(store_);
    sweep::Totals totals = runner_.empty_totals();
    const std::vector<Stretch> done =
        store_.read_journals([&](std::string_view saved) { totals.add_saved(saved); });
    if (done.size() != 1 || done[0].size() != size()) return std::nullopt;
    for (std::uint64_t block = 0; block < blocks_.count(); ++block) {
      if (!is_intact(block)) return std::nullopt;
    }
    Report report = runner_.report(totals);
    for (const Array& array : arrays_.all()) {
      for (std::uint64_t i = 0; i < Arrays::closing_chunk_count(array); ++i) {
        store_.write(fmt::format("{}/{}", array.name, i),
                     Arrays::closing_chunk(array, i, runner_.resolved(), report));
      }
    }
    store_.tidy(size(), totals.save());
    for (const auto& [key, text] : metadata_files(manifest_, arrays_, report)) {
      store_.write(key, text);
    }
    return report;
  }

  void replay(Sink& sink) const {
    Result result = runner_.resolved().layout;
    sink.begin(result, size());
    std::vector<double> inputs;
    for (std::uint64_t block = 0; block < blocks_.count(); ++block) {
      const Stretch extent = blocks_.stretch(block);
      result.first_trajectory = extent.first;
      result.outcomes.resize(extent.size());
      result.values.resize(extent.size() * result.rows() * result.output_names.size());
      result.summaries.resize(extent.size() * result.summary_names.size());
      sweep::make_inputs(runner_.resolved().description, extent.first, extent.size(), inputs);
      sweep::set_inputs(result, inputs, extent.size());
      for (const Array& array : arrays_.all()) {
        if (array.content >= Content::kSplitInput) continue;
        const std::string key = arrays_.chunk_key(array, block);
        const std::string chunk = store_.read(key);
        if (chunk.size() != array.chunk_bytes()) throw Error(fmt::format("{} is damaged", key));
        Arrays::decode(array, chunk, result);
      }
      std::string encoded;
      sink.encode(result, encoded);
      sink.write(result, encoded);
    }
    sink.finish();
  }

 private:
  std::uint64_t size() const { return runner_.resolved().description.size; }

  bool is_intact(std::uint64_t block) const {
    return std::ranges::all_of(arrays_.all(), [&](const Array& array) {
      const std::string key = arrays_.chunk_key(array, block);
      return key.empty() || store_.has(key, array.chunk_bytes());
    });
  }

  void run(const std::vector<Stretch>& stretches, sweep::Totals& totals,
           const sweep::Totals* journaled) {
    sweep::Work work{stretches, arrays_.has_trajectories()};
    if (arrays_.has_trajectories()) {
      // A chunk that passes the end of a block stops at one, where progress can be recorded.
      work.end_of_chunk = [this](Stretch chunk) {
        const Stretch last = blocks_.stretch(blocks_.containing(chunk.end - 1));
        return last.end == chunk.end || last.first <= chunk.first ? chunk.end : last.first;
      };
    }
    BlockWriter writer(store_, arrays_, journaled);
    try {
      runner_.solve(work, writer, totals);
    } catch (const Cancelled&) {
      writer.finish();
      throw;
    }
    writer.finish();
  }

  stiffsweep::run::Solver& runner_;
  Store store_;
  Arrays arrays_;
  const sweep::Blocks& blocks_;
  std::string manifest_;
  std::vector<Stretch> done_;
};

}  // namespace
}  // namespace output::zarr

Report solve_to_zarr(const Sweep& sweep, const Options& options, const std::filesystem::path& path,
                     const ZarrOptions& zarr) {
  const auto [index, shards] = zarr.shard;
  if (index >= shards || shards > Sweep::kMaxTrajectories) {
    throw InputError(fmt::format("there is no shard {} of {}; shards count from 0", index, shards));
  }
  const bool has_trajectories = zarr.keep_trajectories || sweep.description().statistics.empty();
  if (zarr.reader != nullptr && !has_trajectories) {
    throw InputError("a store of aggregates alone has no trajectories to read");
  }
  const Cluster& cluster = zarr.cluster;
  const bool is_first = cluster.rank() == 0;
  stiffsweep::run::Solver runner(sweep, cluster.share(options));

  // The first rank makes or replaces the store, and then the others join it.
  if (!is_first) cluster.wait_for_all();
  output::zarr::StoreRun run(runner, path, has_trajectories);
  const std::uint64_t resumed = run.claim(zarr.resume || shards > 1 || !is_first);
  if (is_first) cluster.wait_for_all();

  sweep::Totals own = runner.empty_totals();
  run.solve({index + shards * cluster.rank(), shards * cluster.size()}, own);
  cluster.wait_for_all();

  if (std::optional<Report> whole = is_first ? run.finish() : std::nullopt) {
    whole->resumed = resumed;
    if (zarr.reader != nullptr) run.replay(*zarr.reader);
    return std::move(*whole);
  }
  if (is_first && shards == 1) {
    throw Error(fmt::format(
        "parts of {} are missing; if every rank sees the same folder, go on with --resume",
        path.string()));
  }
  Report report = runner.report(own);
  report.is_complete = false;
  return report;
}

}  // namespace stiffsweep
